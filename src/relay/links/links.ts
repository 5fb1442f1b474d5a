import { hash } from 'node:crypto';
import { multihash } from '../../protocol/ssb.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import type { Author } from '../../contract/post.js';
import type { Copy } from '../../contract/adapter.js';
import type { Content } from '../delivery.js';
import type { Origin } from './origin.js';
import type { RichText } from '../../text/rich-text.js';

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

/** Where a message stands in one chat. */
export interface Place {
  id: string;
  thread?: string;
  merged?: boolean;
}

export interface MergedLine {
  /** Absent on the line for a reaction. */
  message?: string;
  text: RichText;
}

export type Reactions = { user: string; emoji: string }[];

export function messageName(chat: string, id: string): string {
  return multihash('message', `${chat}\n${id}`);
}

/** Exists once a message has been accepted, whatever became of it. */
export function messageKey(message: string): string {
  return `message:${message}`;
}

/** Holds the name of the message that an id stands for, when that is not the message's own id. */
export function aliasKey(chat: string, id: string): string {
  return `alias:${chat}:${id}`;
}

/** Tells whether a text has changed. Keep it sealed: a short text can be guessed from it. */
export function digestOf(text: RichText): string {
  return hash('sha256', JSON.stringify(text), 'base64').slice(0, 12);
}

/** Which posts in which chats are the same message. Everything here expires. */
export class Links {
  constructor(
    private readonly store: Store,
    private readonly ttlMs: number,
  ) {}

  /** The name of the message that has this id in this chat, whether it began there or is a copy. */
  async resolve(chat: string, id: string): Promise<string> {
    return (await this.store.query(aliasKey(chat, id), (redis, key) => redis.get(key))) ?? messageName(chat, id);
  }

  async origin(message: string): Promise<Origin | undefined> {
    const stored = await this.store.getField<Origin | PackedOrigin>(messageKey(message), 'origin');
    return Array.isArray(stored) ? unpackOrigin(stored) : stored;
  }

  async copies(message: string, chat: string): Promise<Copies | undefined> {
    const stored = await this.store.getField<Copies | PackedCopies>(messageKey(message), `copies ${chat}`);
    return Array.isArray(stored) ? unpackCopies(stored) : stored;
  }

  /** The message's id in a chat, if it has one there. */
  async locate(message: string, origin: Origin, chat: string): Promise<Place | undefined> {
    if (origin.chat === chat) return { id: origin.id, thread: origin.thread?.id };
    const copies = await this.copies(message, chat);
    const copy = copies?.parts[0]?.copy;
    return copy && { id: copy.id, thread: copy.thread, merged: copies.merged };
  }

  async reactions(message: string, chat: string): Promise<Reactions> {
    return (await this.store.getField(messageKey(message), `reactions ${chat}`)) ?? [];
  }

  async mergedLines(chat: string, copy: Copy): Promise<MergedLine[]> {
    return (await this.store.get(`merged:${chat}:${copy.id}`)) ?? [];
  }

  /** Whether the bridge has itself deleted this post lately, or is about to. */
  async wasRemoved(chat: string, id: string): Promise<boolean> {
    return (await this.store.query(`removed:${chat}:${id}`, (redis, key) => redis.exists(key))) === 1;
  }

  markRemoved(tx: Transaction, chat: string, { id, aliases = [] }: Copy): void {
    for (const each of [id, ...aliases]) tx.call('SET', `removed:${chat}:${each}`, 1, 'PX', 86_400_000);
  }

  /** Remembers for a day that a message came which is not relayed. */
  markSeen(tx: Transaction, message: string): void {
    tx.call('HSET', messageKey(message), 'seen', 1).call('PEXPIRE', messageKey(message), 86_400_000);
  }

  setOrigin(tx: Transaction, message: string, origin: Origin): void {
    this.setField(tx, message, 'origin', packOrigin(origin));
  }

  setCopies(tx: Transaction, message: string, chat: string, copies: Copies): void {
    this.setField(tx, message, `copies ${chat}`, packCopies(copies));
  }

  setReactions(tx: Transaction, message: string, chat: string, reactions: Reactions): void {
    this.setField(tx, message, `reactions ${chat}`, reactions);
  }

  setAliases(tx: Transaction, message: string, chat: string, ids: string[]): void {
    for (const id of ids) tx.call('SET', aliasKey(chat, id), message, 'PX', this.ttlMs);
  }

  setMergedLines(tx: Transaction, chat: string, copy: Copy, lines: MergedLine[]): void {
    tx.set(`merged:${chat}:${copy.id}`, lines, this.ttlMs);
  }

  private setField(tx: Transaction, message: string, field: string, value: unknown): void {
    tx.setField(messageKey(message), field, value).call('PEXPIRE', messageKey(message), this.ttlMs);
  }
}

// These records stay for a month, and the names of their fields would be a third of them. Format 1 has only objects.
type PackedOrigin = [
  chat: string,
  id: string,
  name: string,
  network: string,
  rooms: string[],
  excerpt: string,
  digest: string,
  user: string | undefined,
  author: Partial<Author>,
  more: Partial<Origin>,
];
type PackedCopies = [id: string, digest: string, memo?: string];

function packOrigin({ chat, id, author, rooms, excerpt, digest, user, ...more }: Origin): PackedOrigin {
  const { name, network, ...details } = author;
  return [chat, id, name, network, rooms, excerpt, digest, user, details, more];
}

function unpackOrigin([chat, id, name, network, rooms, excerpt, digest, user, author, more]: PackedOrigin): Origin {
  return { ...more, chat, id, user, rooms, excerpt, digest, author: { ...author, name, network } };
}

/** Only the usual case: one post, and nothing more to say about it. */
function packCopies(copies: Copies): Copies | PackedCopies {
  const { parts, ...more } = copies;
  if (parts.length !== 1 || !parts[0]) return copies;
  const { id, memo, ...details } = parts[0].copy;
  const usual = Object.values({ ...more, ...details }).every((value) => value === undefined);
  return usual ? [id, parts[0].digest, memo] : copies;
}

function unpackCopies([id, digest, memo]: PackedCopies): Copies {
  return { parts: [{ copy: { id, memo }, digest }] };
}
