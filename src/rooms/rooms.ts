import type { Config } from '../config/config.js';
import { splitChat } from '../config/names.js';
import type { Member } from '../config/schema.js';
import { Permissions } from './permissions.js';

/** A private room between a user's direct chat and a Salty address. */
export interface Portal {
  room: string;
  user: string;
  chat: string;
  peer: string;
}

/** What was changed in chat. It sits beside the configuration file. */
export interface Changes {
  members: { room: string; chat: string }[];
  admins: string[];
  portals: Portal[];
  /** By user: the Salty address that stands for them. */
  ghosts: Record<string, string>;
  /** Who wants no portal with whom. Both are users. */
  blocks: { by: string; against: string }[];
  /** By direct chat: the room that its messages go to. */
  current: Record<string, string>;
}

export function noChanges(): Changes {
  return { members: [], admins: [], portals: [], ghosts: {}, blocks: [], current: {} };
}

export interface Room {
  name: string;
  address?: string;
  open: boolean;
  portal?: Portal;
  members: (Member & { inFile: boolean })[];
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
    this.permissions = new Permissions(config.permissions, changes.admins);
    for (const [name, { address, open, members }] of Object.entries(config.rooms)) {
      const room = this.create({ name, address, open });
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

  of(chat: string): Room[] {
    return [...(this.byChat.get(chat)?.keys() ?? [])];
  }

  /** The rooms that hear what is said in a chat. */
  hearing(chat: string): Room[] {
    return [...(this.byChat.get(chat) ?? [])].filter(([, { direction }]) => direction !== 'out').map(([room]) => room);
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
  audience(rooms: Room[], except?: string): { chat: string; room: string; showRoom: boolean }[] {
    const found = new Map<string, Room>();
    for (const room of rooms) {
      for (const { chat, direction } of room.members) {
        if (direction !== 'in' && chat !== except && !found.has(chat)) found.set(chat, room);
      }
    }
    return [...found].map(([chat, { name, portal }]) => ({
      chat,
      room: name,
      showRoom: !portal && (this.byChat.get(chat)?.size ?? 0) > 1,
    }));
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
