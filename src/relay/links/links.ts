import { hash } from 'node:crypto';
import { multihash } from '../../protocol/ssb.js';
import type { Store } from '../../store/store.js';
import type { Trace, Transaction } from '../../store/transaction.js';
import type { Copy } from '../../contract/adapter.js';
import type { Origin } from './origin.js';
import type { RichText } from '../../text/rich-text.js';
import { ALIASES, aliasPlace, messageKey, packCopies, packOrigin, unpackCopies, unpackOrigin } from './records.js';
import type { Copies, PackedCopies, PackedOrigin } from './records.js';

export interface Known {
  message: string;
  origin: Origin;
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

/** One of these exists once a message has been accepted, whatever became of it, and for the bridge's own copies. */
export function tracesOf(chat: string, id: string): Trace[] {
  return [messageKey(messageName(chat, id)), aliasPlace(`${chat}:${id}`)];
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

  /** The message that has this id in this chat, whether it began there or is a copy. */
  async find(chat: string, id: string): Promise<Known | undefined> {
    const [aliases, field] = aliasPlace(`${chat}:${id}`);
    const aliased = await this.store.query(aliases, (redis, key) => redis.hget(key, field));
    const origin = await this.originAt(aliased ?? messageKey(messageName(chat, id)));
    return origin && { message: messageName(origin.chat, origin.id), origin };
  }

  origin(message: string): Promise<Origin | undefined> {
    return this.originAt(messageKey(message));
  }

  async copies(message: string, chat: string): Promise<Copies | undefined> {
    const packed = await this.store.getField<PackedCopies>(messageKey(message), chat);
    return packed && unpackCopies(packed);
  }

  /** The message's id in a chat, if it has one there and is not deleted. */
  async locate({ message, origin }: Known, chat: string): Promise<Place | undefined> {
    if (origin.deleted) return undefined;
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
    this.setField(tx, message, chat, packCopies(copies));
  }

  setReactions(tx: Transaction, message: string, chat: string, reactions: Reactions): void {
    this.setField(tx, message, `reactions ${chat}`, reactions);
  }

  setAliases(tx: Transaction, message: string, chat: string, ids: string[]): void {
    for (const id of ids) {
      const [key, field] = aliasPlace(`${chat}:${id}`);
      tx.call('HSET', key, field, messageKey(message)).call('PEXPIRE', key, this.ttlMs);
    }
  }

  setMergedLines(tx: Transaction, chat: string, copy: Copy, lines: MergedLine[]): void {
    tx.set(`merged:${chat}:${copy.id}`, lines, this.ttlMs);
  }

  /** Removes the aliases of messages that have expired. Redis can only expire a whole hash. */
  async tidy(): Promise<void> {
    for await (const name of this.store.names(ALIASES)) {
      await this.store.begin().evenWhenFull().op(['prune', name]).commit();
    }
  }

  private async originAt(key: string): Promise<Origin | undefined> {
    const packed = await this.store.getField<PackedOrigin>(key, 'origin');
    return packed && unpackOrigin(packed);
  }

  private setField(tx: Transaction, message: string, field: string, value: unknown): void {
    tx.setField(messageKey(message), field, value).call('PEXPIRE', messageKey(message), this.ttlMs);
  }
}
