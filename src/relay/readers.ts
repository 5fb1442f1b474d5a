// Who may read what: asked when a delivery is queued, and again just before it is made.
import { splitChat } from '../config/names.js';
import type { Adapter } from '../contract/adapter.js';
import { Failure } from '../contract/failure.js';
import type { Turn } from '../lanes/turn.js';
import type { Directory } from '../rooms/directory.js';
import type { Reader, Room, Rooms } from '../rooms/rooms.js';
import type { Delivery } from './delivery.js';

const PARTING_MS = 60_000;

export interface ReaderParts {
  directory: Directory;
  adapters: { get(name: string): { adapter: Adapter } | undefined };
}

/** The chat has left the room, or its user is blocked. That is somebody's decision, and no trouble to tell of. */
export class NotAReader extends Failure {
  constructor(cause: string) {
    super('refused', cause);
  }
}

/** The private chat with a user, if their network has such a thing. */
export function directChatOf({ adapters }: Pick<ReaderParts, 'adapters'>, user: string): string | undefined {
  const [name, id] = splitChat(user);
  const chat = adapters.get(name)?.adapter.directChat?.(id);
  return chat && `${name}:${chat}`;
}

export function readersOf(parts: ReaderParts, into: Room[], except?: string): Reader[] {
  return parts.directory.rooms.audience(into, except).filter(({ chat }) => !isSilentAndBlocked(parts, chat));
}

/** Whether the chat is still in the room that a delivery was queued for. */
export function mayRead(parts: ReaderParts, chat: string, { room }: Pick<Delivery, 'room'>): boolean {
  const { rooms } = parts.directory;
  if (room === undefined) return true;
  if (isBlocked(parts, chat)) return false;
  const own = rooms.readBy(chat);
  // A shared room that is gone altogether may only have been renamed.
  return rooms.get(room) || isPortal(room) ? own.some(({ name }) => name === room) : own.length > 0;
}

/** Throws a `refused` failure if the chat is no longer to get what was queued for it. */
export function checkReader(parts: ReaderParts, { job, state, queuedAt, subject: chat }: Turn<Delivery>): void {
  if (mayRead(parts, chat, job)) return;
  if (isBlocked(parts, chat)) throw new NotAReader('its reader is blocked');
  // What was said just before the end goes out with it. The last words in a portal may also wait for a session.
  const waited = isPortal(job.room ?? '') ? state.outcome === 'paused' : state.heldBack !== undefined;
  if (!waited && !state.revived && Date.now() - queuedAt < PARTING_MS) return;
  const inOthers = parts.directory.rooms.of(chat).length > 0;
  throw new NotAReader(inOthers ? 'the chat is no longer in that room' : 'the chat is no longer in any room');
}

/** Only a portal's name has a space. */
export function isPortal(room: string): boolean {
  return room.includes(' ');
}

function isBlocked(parts: ReaderParts, chat: string): boolean {
  return parts.directory.rooms.isBlocked(chat) || isSilentAndBlocked(parts, chat);
}

const blockedChats = new WeakMap<Rooms, WeakMap<Adapter, Set<string | undefined>>>();

/** For a direct chat whose user has never written in it, so that only its adapter can tell whose it is. */
function isSilentAndBlocked(parts: ReaderParts, chat: string): boolean {
  const { rooms } = parts.directory;
  const adapter = parts.adapters.get(splitChat(chat)[0])?.adapter;
  if (!adapter) return false;
  let byAdapter = blockedChats.get(rooms);
  if (!byAdapter) blockedChats.set(rooms, (byAdapter = new WeakMap()));
  if (!byAdapter.has(adapter)) {
    byAdapter.set(adapter, new Set(rooms.permissions.named('blocked').map((user) => directChatOf(parts, user))));
  }
  return byAdapter.get(adapter)?.has(chat) === true;
}
