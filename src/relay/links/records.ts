// How links lie in Redis. They stay for a month, so their size is most of the store's.
import { hash } from 'node:crypto';
import type { Copy } from '../../contract/adapter.js';
import type { Author } from '../../contract/post.js';
import type { Content } from '../delivery.js';
import type { Origin } from './origin.js';

/** Of base64, so 90 bits: too many for anybody to find an id that collides with somebody else's. */
const NAME_LENGTH = 15;

/** A message's posts in one chat. */
export interface Copies {
  parts: { copy: Copy; digest: string }[];
  /** Its one part holds other messages too. */
  merged?: boolean;
  /** The rest was refused, and is a dead letter. */
  incomplete?: boolean;
  /** The sizes of the files in them, by id. An edit must not mind that those have left our disk. */
  uploaded?: Record<string, number>;
  /** How it has read since an edit that found no post here. The message may be a dead letter that is yet retried. */
  revised?: Pick<Content, 'text' | 'files'>;
  /** The ids of all its files, also those that became links or notes. */
  files?: string[];
  /** What the network refused of it. See outbound/step-down.ts. */
  without?: string[];
}

/** A hash of the message's origin, copies and reactions. It exists once the message has been accepted. */
export function messageKey(message: string): string {
  return `m:${message.slice(1, 1 + NAME_LENGTH)}`;
}

export const ALIASES = 'aliases:';

/**
 * Where the key of the message that `chat:id` stands for is, when that is not the message's own id.
 * All aliases share 4,096 hashes, since a key for each would cost four times what it holds.
 */
export function aliasPlace(chatAndId: string): [key: string, field: string] {
  const digest = hash('sha256', chatAndId, 'base64');
  return [ALIASES + digest.slice(0, 2), digest.slice(2, NAME_LENGTH)];
}

// Lists, since the names of the fields would be a third of a record.
export type PackedOrigin = [
  chat: string,
  /** A number stands for an id that counts within its chat, as Telegram's `CHAT:NUMBER` does. */
  id: PackedId | number,
  name: string,
  network: string,
  rooms: string[],
  excerpt: string,
  digest: string,
  /** Without the adapter's name, which is the chat's. */
  user?: PackedId,
  author?: Partial<Author>,
  more?: Partial<Origin>,
];
export type PackedCopies = Copies | [id: PackedId, memo?: PackedId];
type PackedId = string | bigint;

export function packOrigin({ chat, id, author, rooms, excerpt, digest, user, ...more }: Origin): PackedOrigin {
  const { name, network, ...details } = author;
  const by = user && packId(user.slice(adapterIn(chat).length));
  const count = id.startsWith(countPrefix(chat)) ? id.slice(countPrefix(chat).length) : '';
  const ownId = /^[1-9]\d{0,8}$/.test(count) ? Number(count) : packId(id);
  const usual = [chat, ownId, name, network, rooms, excerpt, digest, by] as const;
  return isEmpty(details) && isEmpty(more) ? [...usual] : [...usual, details, more];
}

export function unpackOrigin([
  chat,
  id,
  name,
  network,
  rooms,
  excerpt,
  digest,
  by,
  author,
  more,
]: PackedOrigin): Origin {
  const user = by === undefined ? undefined : adapterIn(chat) + by;
  const whole = typeof id === 'number' ? countPrefix(chat) + id : String(id);
  return { ...more, chat, id: whole, user, rooms, excerpt, digest, author: { ...author, name, network } };
}

/** Only the usual case: one post, and nothing more to say about it. Any edit changes that post, so it needs no digest. */
export function packCopies(copies: Copies): PackedCopies {
  const { parts, ...more } = copies;
  if (parts.length !== 1 || !parts[0]) return copies;
  const { id, memo, ...details } = parts[0].copy;
  return isEmpty(more) && isEmpty(details) ? [packId(id), memo && packId(memo)] : copies;
}

export function unpackCopies(packed: PackedCopies): Copies {
  if (!Array.isArray(packed)) return packed;
  return { parts: [{ copy: { id: String(packed[0]), memo: packed[1]?.toString() }, digest: '' }] };
}

/** A long number, such as Discord's ids are, takes 9 bytes in place of 20. */
function packId(id: string): PackedId {
  return /^[1-9]\d{9,18}$/.test(id) ? BigInt(id) : id;
}

function countPrefix(chat: string): string {
  return `${chat.slice(adapterIn(chat).length)}:`;
}

/** With its colon. */
function adapterIn(chat: string): string {
  return chat.slice(0, chat.indexOf(':') + 1);
}

function isEmpty(fields: object): boolean {
  return Object.values(fields).every((value) => value === undefined);
}
