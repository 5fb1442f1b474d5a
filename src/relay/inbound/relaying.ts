// What each kind of event writes: its entries in the lanes, and what is remembered of it.
import { randomUUID } from 'node:crypto';
import type { Transaction } from '../../store/transaction.js';
import { authorOf, cleanName } from './author.js';
import type { Core } from '../core.js';
import { fanOut, type Content, type FileRef } from '../delivery.js';
import type { DeleteEvent, EditEvent, MessageEvent, ReactionEvent } from '../../contract/events.js';
import { digestOf, messageName } from '../links.js';
import type { Origin } from '../origin.js';
import { excerpt, type RichText } from '../../text/rich-text.js';
import type { Room } from '../../rooms/rooms.js';

/** Where an event came from, and the commit that it joins. */
export interface Arrival {
  tx: Transaction;
  network: string;
  chat: string;
  user?: string;
}

/** Returns the lanes that it goes to. */
export function relayMessage(
  core: Omit<Core, 'router'>,
  arrival: Arrival,
  event: MessageEvent,
  message: string,
  into: Room[],
): string[] {
  const { tx, chat, user, network } = arrival;
  const { id, text, time } = event;
  const author = { ...authorOf(event.sender, network), ...core.files.takeAvatar(tx, chat, event.sender) };
  const files = event.files?.map((file) => core.files.take(tx, chat, file));
  const extras = { ...(files?.length && { files }), ...(event.replyTo && { replyTo: quoteOf(event.replyTo) }) };
  const rooms = into.map(({ name }) => name);
  core.links.setOrigin(tx, message, { chat, id, user, author, rooms, ...summary(text, files), ...extras });
  core.links.setAliases(tx, message, chat, event.aliases ?? []);
  const common = { key: randomUUID(), time, from: chat, author };
  return fanOut(tx, core.directory.rooms, into, { ...common, kind: 'message', message, text, ...extras });
}

/** Resolves to whether the message is known. */
export async function relayEdit(
  core: Omit<Core, 'router'>,
  { tx, chat }: Arrival,
  { id, text, editedAt }: EditEvent,
): Promise<boolean> {
  const message = messageName(chat, id);
  const origin = await core.links.origin(message);
  if (!origin) return false;
  const { author, files, replyTo } = origin;
  const edited = { ...origin, ...summary(text, files), editedAt };
  if (origin.deleted || origin.digest === edited.digest || editedAt < (origin.editedAt ?? 0)) return true;
  core.links.setOrigin(tx, message, edited);
  const common = { key: randomUUID(), time: editedAt, from: chat, author };
  fanOut(tx, core.directory.rooms, roomsOf(core, origin), { ...common, kind: 'edit', message, text, files, replyTo });
  return true;
}

export async function relayDelete(
  core: Omit<Core, 'router'>,
  { tx, chat }: Arrival,
  { id }: DeleteEvent,
): Promise<void> {
  if (core.directory.rooms.of(chat).length === 0) return;
  const message = messageName(chat, id);
  const origin = await core.links.origin(message);
  // The message itself may be yet to come.
  if (!origin) core.links.markSeen(tx, message);
  else if (!origin.deleted) withdraw(core, tx, message, origin);
}

/** Queues the removal of a message's copies. */
export function withdraw(core: Omit<Core, 'router'>, tx: Transaction, message: string, origin: Origin): void {
  core.links.setOrigin(tx, message, { ...origin, excerpt: '', replyTo: undefined, deleted: true });
  const common = { key: randomUUID(), time: Date.now(), from: origin.chat, author: origin.author };
  fanOut(tx, core.directory.rooms, roomsOf(core, origin), { ...common, kind: 'delete', message });
}

export function relayReaction(
  core: Omit<Core, 'router'>,
  { tx, network, chat, user = chat }: Arrival,
  event: ReactionEvent,
): void {
  const { rooms } = core.directory;
  const { id, emoji, added, sender } = event;
  const common = { key: randomUUID(), time: Date.now(), from: chat, author: authorOf(sender, network) };
  fanOut(tx, rooms, rooms.hearing(chat), { ...common, kind: 'reaction', id, user, emoji, added });
}

function roomsOf({ directory }: Omit<Core, 'router'>, { chat, rooms }: Origin): Room[] {
  return directory.rooms.hearing(chat).filter(({ name }) => rooms.includes(name));
}

function summary(text: RichText, files: FileRef[] | undefined): Pick<Origin, 'excerpt' | 'digest'> {
  return { excerpt: excerpt(text) || (files?.[0] ? `[${files[0].kind}]` : ''), digest: digestOf(text) };
}

function quoteOf({ id, author, text }: NonNullable<MessageEvent['replyTo']>): Content['replyTo'] {
  return { id, author: author && cleanName(author), excerpt: text && excerpt(text) };
}
