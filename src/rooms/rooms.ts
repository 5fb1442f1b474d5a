import type { Config } from '../config/config.js';
import { splitChat } from '../config/names.js';
import type { Member, RoomSettings } from '../config/schema.js';
import type { Changes, Portal } from './changes.js';
import { Permissions } from './permissions.js';

/** One that was made in chat has none of the file's settings. */
export interface Room extends Partial<Omit<RoomSettings, 'members'>> {
  name: string;
  open: boolean;
  portal?: Portal;
  members: (Member & { inFile: boolean })[];
}

/** A chat that listens, and the room that it listens through. */
export interface Reader {
  chat: string;
  room: string;
  showRoom: boolean;
}

export function relaysThreads({ threads = 'off' }: Room): boolean {
  return threads !== 'off';
}

/** A Salty reader's chat with a room that has its own address is `salty:reader/address`. */
export function chatIn({ address }: Pick<Room, 'address'>, chat: string): string {
  return address && chat.startsWith('salty:') ? `${chat}/${address}` : chat;
}

/** The chat as people write it, whichever of our addresses it is with. */
export function bareChat(chat: string): string {
  return chat.startsWith('salty:') ? (chat.split('/')[0] ?? chat) : chat;
}

/** Who is in which room and at which level, at one moment. */
export class Rooms {
  readonly permissions: Permissions;
  private readonly byName = new Map<string, Room>();
  private readonly byChat = new Map<string, Map<Room, Member>>();
  private readonly byAdapter = new Map<string, Set<string>>();

  constructor(
    config: Pick<Config, 'rooms' | 'permissions'>,
    readonly changes: Changes,
  ) {
    this.permissions = new Permissions(config.permissions, changes);
    for (const [name, { members, ...settings }] of Object.entries(config.rooms)) {
      const room = this.create({ name, ...settings });
      for (const member of members) this.add(room, member, true);
    }
    for (const { room: name, chat } of changes.members) {
      this.add(this.get(name) ?? this.create({ name, open: false }), { chat, direction: 'both' }, false);
    }
    for (const portal of changes.portals) {
      const room = this.create({ name: portal.room, address: changes.ghosts[portal.user], open: false, portal });
      for (const chat of [portal.chat, `salty:${portal.peer}`]) this.add(room, { chat, direction: 'both' }, false);
    }
  }

  get(name: string): Room | undefined {
    return this.byName.get(name);
  }

  /** All but the portals, which are nobody else's business. */
  get shared(): Room[] {
    return [...this.byName.values()].filter(({ portal }) => !portal);
  }

  /** Every chat that is in a room. */
  get chats(): Iterable<string> {
    return this.byChat.keys();
  }

  of(chat: string): Room[] {
    return [...(this.byChat.get(chat)?.keys() ?? [])];
  }

  /** The rooms that hear what is said in a chat. */
  hearing(chat: string): Room[] {
    return [...(this.byChat.get(chat) ?? [])].filter(([, { direction }]) => direction !== 'out').map(([room]) => room);
  }

  /** The rooms whose words a chat gets. */
  readBy(chat: string): Room[] {
    return [...(this.byChat.get(chat) ?? [])].filter(([, { direction }]) => direction !== 'in').map(([room]) => room);
  }

  hearsThreads(chat: string): boolean {
    return this.hearing(chat).some(relaysThreads);
  }

  /** The user who reads a direct chat. Beyond Salty, that is known once they have written in it. */
  ownerOf(chat: string): string | undefined {
    return chat.startsWith('salty:') ? bareChat(chat) : this.changes.owners[chat];
  }

  /**
   * The one room that a direct chat speaks to. When its choice is gone there is none: words that were meant for
   * one room must not fall through to another.
   */
  current(chat: string): Room | undefined {
    const choice = this.changes.current[chat];
    return this.hearing(chat).find(({ name }) => choice === undefined || name === choice);
  }

  /** The chats that listen to any of the rooms, each once, with the first room it listens through. */
  audience(rooms: Room[], except?: string): Reader[] {
    const found = new Map<string, Room>();
    for (const room of rooms) {
      for (const { chat, direction } of room.members) {
        if (direction !== 'in' && chat !== except && !found.has(chat) && !this.isBlocked(chat)) found.set(chat, room);
      }
    }
    return [...found].map(([chat, { name, portal }]) => ({
      chat,
      room: name,
      showRoom: !portal && (this.byChat.get(chat)?.size ?? 0) > 1,
    }));
  }

  /** Whether the chat is known to be a blocked user's. */
  isBlocked(chat: string): boolean {
    const owner = this.ownerOf(chat);
    return owner !== undefined && this.permissions.levelOf(owner) === 'blocked';
  }

  /** The ids of an adapter's chats that are in a room. */
  chatsOf(adapter: string): ReadonlySet<string> {
    return this.byAdapter.get(adapter) ?? new Set();
  }

  /** The Salty addresses that the bridge answers to beside its own: rooms' and ghosts'. */
  get addresses(): string[] {
    return [...this.shared.flatMap(({ address }) => address ?? []), ...Object.values(this.changes.ghosts)];
  }

  private create(details: Omit<Room, 'members'>): Room {
    const room = { ...details, members: [] };
    this.byName.set(room.name, room);
    return room;
  }

  private add(room: Room, { chat: bare, direction }: Member, inFile: boolean): void {
    const chat = chatIn(room, bare);
    const rooms = this.byChat.get(chat) ?? new Map<Room, Member>();
    if (rooms.has(room)) return;
    const member = { chat, direction, inFile };
    room.members.push(member);
    this.byChat.set(chat, rooms.set(room, member));
    const [adapter, id] = splitChat(chat);
    this.byAdapter.set(adapter, (this.byAdapter.get(adapter) ?? new Set<string>()).add(id));
  }
}
