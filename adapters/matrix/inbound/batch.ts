import { setImmediate } from 'node:timers/promises';
import { errorCode, isFailure, type AdapterContext, type InboundEvent, type Source } from 'saltbridge/adapter';
import type { Client } from '../client.js';
import type { RoomEvent } from '../events.js';
import { isRefusal } from '../failures.js';
import { isRoomId, isUserId } from '../ids.js';
import { isPresent, privacyOf } from '../room-state.js';
import type { Rooms } from '../rooms.js';
import type { Joiner } from './joiner.js';
import type { Patience } from './patience.js';
import type { Place, Reader } from './reader.js';
import { pages, type Page, type RoomUpdate, type Sync } from './sync.js';

const COMMIT_EVENTS = 50;
const COMMIT_CHARACTERS = 200_000;
/** Of a direct chat that is in no room, where only commands count. */
const STRANGER_PAGES = 2;
const UNREAD_MEMORY_MS = 30 * 86_400_000;

/** Stored in the same commit as the events before it. */
export interface Position {
  user: string;
  since?: string;
  /** By room: how far it has been read, where that is further than `since`. */
  ahead?: Record<string, string>;
}

interface Deps {
  client: Client;
  rooms: Rooms;
  context: AdapterContext;
  source: Source;
  reader: Reader;
  joiner: Joiner;
  patience: Patience;
}

/** Stores what one answer to a sync has brought, with whatever it left out. */
export class Batch {
  private events: InboundEvent[] = [];
  private characters = 0;
  private counted?: unknown;
  private readonly ahead: Record<string, string>;

  constructor(
    private readonly deps: Deps,
    private readonly start: Position,
    private readonly answer: Sync,
  ) {
    this.ahead = { ...start.ahead };
  }

  /** Resolves to the new position. The first answer holds only history, which is not relayed. */
  async store(): Promise<Position> {
    const { user, since } = this.start;
    const { join, leave, invite = {} } = this.answer.rooms ?? {};
    if (since) {
      // A room comes before the one that replaces it.
      const updates = Object.entries({ ...leave, ...join }).sort(([, a], [, b]) => createdAt(a) - createdAt(b));
      for (const [room, update] of updates) {
        await this.guarded({ room, chat: room }, update, () => this.readRoom(room, update, since));
      }
    }
    for (const [room, { invite_state: state }] of Object.entries(invite)) {
      await this.guarded({ room, chat: room }, state, () => this.invited(room, state?.events ?? []));
    }
    const position = { user, since: this.answer.next_batch };
    if (position.since !== since || this.events.length > 0) await this.commit(position);
    return position;
  }

  private async invited(room: string, state: RoomEvent[]): Promise<void> {
    const event = state.findLast((event) => this.isOwnMembership(event));
    if (!event) return;
    const direct = event.content.is_direct === true;
    // People write as soon as they have opened a direct chat.
    if (direct) await this.markUnread(room);
    await this.deps.joiner.add({ room, inviter: event.sender, direct });
  }

  private async readRoom(room: string, update: RoomUpdate, since: string): Promise<void> {
    const { rooms, context, source, patience } = this.deps;
    const joined = eventsOf(update).find((event) => this.isJoin(event));
    if (joined) await rooms.adopt(room, source.signal);
    const place = await this.placeOf(room);
    const unread = joined && rooms.isInUse(place.chat) ? await context.state.get<string>(`unread:${room}`) : undefined;
    // A room that was just joined comes with some of its history.
    const isOld = (event: RoomEvent): boolean =>
      !unread && !!joined && event.origin_server_ts < joined.origin_server_ts;
    const linked = rooms.isLinked(place.chat);
    const from = this.ahead[room] ?? unread ?? (update.timeline?.limited && linked ? since : undefined);

    let count = 0;
    for await (const { events, end } of this.pagesOf(place, update, from)) {
      for (const event of events.filter((event) => !isOld(event) && !patience.givenUp.has(event.event_id))) {
        await this.guarded(place, event, () => this.readEvent(place, event), event.event_id);
      }
      this.ahead[room] = end;
      if (this.events.length >= COMMIT_EVENTS || this.characters >= COMMIT_CHARACTERS || unread) {
        await this.commit({ ...this.start, ahead: this.ahead });
      }
      source.alive();
      if (!linked && ++count >= STRANGER_PAGES) break;
    }
    if (unread) await context.state.set(`unread:${room}`, undefined);
  }

  /** The room's history from a position on. Without one, or where the history cannot be had, the sync's own events. */
  private async *pagesOf({ room, chat }: Place, update: RoomUpdate, from?: string): AsyncGenerator<Page, void, void> {
    const { client, context, source } = this.deps;
    const end = this.answer.next_batch;
    try {
      if (from) return yield* pages(client, room, [from, end], source.signal);
    } catch (error) {
      if (!isRefusal(error, 403) && !this.hasLostPatience(room, 'history', error)) throw error;
      context.warn(`Messages in ${chat} may have been missed: the homeserver does not give the room's history.`);
    }
    yield { events: update.timeline?.events ?? [], end };
  }

  private async placeOf(room: string): Promise<Place> {
    const { client, rooms, source } = this.deps;
    const chat = await rooms.chatAt(room);
    if (!isUserId(chat) || (await privacyOf(client, room, chat, source.signal)) !== 'shared') return { room, chat };
    await rooms.release(room);
    return { room, chat: room };
  }

  private async readEvent(place: Place, event: RoomEvent): Promise<void> {
    const { rooms, reader } = this.deps;
    await this.followRoom(place, event);
    const read = await reader.read(place, event);
    if (!read) return;
    // Answers go to the direct chat that the user wrote in last.
    if (read.kind === 'message' && read.direct) await rooms.assign(place.chat, place.room);
    this.events.push(read);
    if ('text' in read) this.characters += read.text.text.length;
    await setImmediate();
  }

  /** Acts on what changes the room itself. */
  private async followRoom(place: Place, event: RoomEvent): Promise<void> {
    const { client, rooms, joiner, source } = this.deps;
    const { room, chat } = place;
    const { type, state_key: key, content } = event;
    if (type === 'm.room.encryption' || type === 'm.room.encrypted') {
      // Anybody can send an encrypted event, also where the room is not encrypted.
      const encrypted = await client.state(room, 'm.room.encryption', '', source.signal);
      if (encrypted) await rooms.noteEncryption(room, source.signal);
      if (key === '') joiner.recheck(chat);
    } else if (type === 'm.room.tombstone' && key === '' && rooms.isInUse(chat)) {
      if (isRoomId(content.replacement_room)) await this.markUnread(content.replacement_room);
      joiner.recheck(chat);
    } else if (this.isOwnMembership(event)) {
      if (!isPresent(event)) joiner.recheck(chat);
    } else if (type === 'm.room.member' && key !== undefined && isUserId(chat) && key !== chat && isPresent(event)) {
      await rooms.release(room);
      place.chat = room;
    }
  }

  /** What is said in the room from now on counts, even before the bot has joined it. */
  private async markUnread(room: string): Promise<void> {
    const { since } = this.start;
    if (since) await this.deps.context.state.set(`unread:${room}`, since, UNREAD_MEMORY_MS);
  }

  /** A `Failure` may be an outage, so the sync is repeated. Whatever goes on failing is set aside. */
  private async guarded({ room, chat }: Place, item: unknown, work: () => Promise<void>, name = 'room'): Promise<void> {
    try {
      await work();
    } catch (error) {
      if (!this.hasLostPatience(room, name, error)) throw error;
      await this.deps.context.setAside(
        chat,
        isFailure(error) ? error.message : `unreadable (${errorCode(error)})`,
        item,
      );
      if (name !== 'room') this.deps.patience.givenUp.set(name, true);
    }
  }

  /** Any progress in the room starts the count afresh. An error counts only against the innermost item that it struck. */
  private hasLostPatience(room: string, name: string, error: unknown): boolean {
    this.deps.source.signal.throwIfAborted();
    if (error === this.counted) return false;
    const isOver = this.deps.patience.isOver(`${room} ${this.ahead[room] ?? this.start.since} ${name}`, error);
    if (!isOver) this.counted = error;
    return isOver;
  }

  private async commit(position: Position): Promise<void> {
    const { accept } = this.deps.source;
    await accept(this.events, { position }).catch(async (error: unknown) => {
      if (isFailure(error)) throw error;
      // One of them is to blame.
      for (const event of this.events) await this.guarded({ room: '', chat: event.chat }, event, () => accept([event]));
      await accept([], { position });
    });
    this.events = [];
    this.characters = 0;
  }

  private isOwnMembership({ type, state_key: key }: RoomEvent): boolean {
    return type === 'm.room.member' && key === this.deps.client.me;
  }

  /** A change of name is a membership event too. */
  private isJoin(event: RoomEvent): boolean {
    const { content, unsigned } = event;
    return (
      this.isOwnMembership(event) && content.membership === 'join' && unsigned?.prev_content?.membership !== 'join'
    );
  }
}

function eventsOf({ state, timeline }: RoomUpdate): RoomEvent[] {
  return [...(state?.events ?? []), ...(timeline?.events ?? [])];
}

/** Zero, unless the room is new to the bot. */
function createdAt(update: RoomUpdate): number {
  return eventsOf(update).find(({ type }) => type === 'm.room.create')?.origin_server_ts ?? 0;
}
