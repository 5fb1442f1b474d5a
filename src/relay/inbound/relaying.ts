// What a message, an edit and a reaction write once their audience is known: lane entries, and what is remembered.
import { randomUUID } from 'node:crypto';
import { splitChat } from '../../config/names.js';
import type { Attachment, EditEvent, MessageEvent, ReactionEvent } from '../../contract/events.js';
import type { Reader, Room } from '../../rooms/rooms.js';
import type { Transaction } from '../../store/transaction.js';
import { excerpt, type RichText } from '../../text/rich-text.js';
import { laneOf, type Content, type Delivery, type FileRef, type TextDelivery } from '../delivery.js';
import type { Files } from '../files/files.js';
import { digestOf, messageName, type Known, type Links } from '../links/links.js';
import type { Origin } from '../links/origin.js';
import { readersOf, type ReaderParts } from '../readers.js';
import { onlyMessage, quoteAudience, type Shown } from './audience.js';
import { authorOf, cleanName, shownAs } from './author.js';
import { withMentions, type Mention } from './pings.js';

export interface RelayParts extends ReaderParts {
  files: Files;
  links: Links;
}

/** Where an event came from, and the commit that it joins. */
export interface Arrival {
  tx: Transaction;
  network: string;
  chat: string;
  user?: string;
}

export interface Heard {
  into: Room[];
  about?: Shown;
  mentions: Mention[];
}

/** Returns the lanes that it goes to. */
export function relayMessage(parts: RelayParts, arrival: Arrival, event: MessageEvent, heard: Heard): string[] {
  const { tx, chat, user, network } = arrival;
  const { id, aliases = [], sender, text, time, action, noPreview, thread, replyTo } = event;
  const { into, about = [] } = heard;
  const message = messageName(chat, id);
  const readers = readersOf(parts, into, chat);
  const rooms = into.map(({ name }) => name);
  const indirect = readers.filter(({ room }) => room !== rooms[0]);
  const files = event.files?.length ? event.files.map((file) => parts.files.take(tx, chat, file)) : undefined;
  const quoteRooms = replyTo && quoteAudience(parts.directory.rooms, chat, replyTo, about);
  const origin: Origin = present({
    chat,
    id,
    aliases: aliases.length > 0 ? aliases : undefined,
    user,
    author: { ...authorOf(sender, network), ...parts.files.takeAvatar(tx, chat, sender) },
    rooms,
    via: indirect.length > 0 ? Object.fromEntries(indirect.map(({ chat, room }) => [chat, room])) : undefined,
    quoteRooms: rooms.every((name) => quoteRooms?.includes(name)) ? undefined : quoteRooms,
    ...summary(text, files),
    action,
    noPreview,
    thread: thread && { id: thread.id, name: thread.name },
    files,
    replyTo: replyTo && quoteOf(replyTo),
  });
  parts.links.setOrigin(tx, message, origin);
  parts.links.setAliases(tx, message, chat, aliases);
  const common = { kind: 'message', key: randomUUID(), time, message, text } as const;
  return queue(tx, readers, (reader) => textFor(parts, reader, common, origin, heard));
}

/** Remembers a message that no room wants, so that its edits and quotes stay out too. */
export function leaveOut({ links }: RelayParts, { tx, chat, network }: Arrival, event: MessageEvent): void {
  const { id, aliases = [] } = event;
  const message = messageName(chat, id);
  links.setOrigin(tx, message, { chat, id, author: { name: '?', network }, rooms: [], excerpt: '', digest: '' });
  links.setAliases(tx, message, chat, aliases);
}

/** Whether an edit is newer than what is known, and changes anything that readers would see. */
export function isNews(origin: Origin, event: EditEvent): boolean {
  if (origin.deleted || event.editedAt < (origin.editedAt ?? 0)) return false;
  const { files: old = [] } = origin;
  const { files = [], allFiles } = event;
  const sameFiles = files.length === old.length && files.every((_, index) => earlierFile(old, files, index));
  return origin.digest !== digestOf(event.text) || (allFiles === true && !sameFiles);
}

export function relayEdit(parts: RelayParts, { tx }: Arrival, event: EditEvent, known: Known, heard: Heard): void {
  const { message, origin } = known;
  const { text, editedAt, noPreview, thread } = event;
  const files = event.allFiles ? reviseFiles(parts, tx, origin, event.files ?? []) : origin.files;
  const now = summary(text, files);
  const edited: Origin = present({
    ...origin,
    digest: now.digest,
    // A room that does not hear the edit must not get it in a quote.
    excerpt: heard.into.length === origin.rooms.length ? now.excerpt : origin.excerpt,
    thread: origin.thread && { ...origin.thread, name: thread?.name ?? origin.thread.name },
    noPreview,
    files,
    editedAt,
  });
  parts.links.setOrigin(tx, message, edited);
  const common = { kind: 'edit', key: randomUUID(), time: editedAt, message, text } as const;
  queue(tx, readersOf(parts, heard.into, origin.chat), (reader) => textFor(parts, reader, common, edited, heard));
}

export function relayReaction(parts: RelayParts, arrival: Arrival, event: ReactionEvent, into: Room[]): void {
  const { tx, network, chat, user = chat } = arrival;
  const { id, emoji, added, sender } = event;
  const common = { kind: 'reaction', key: randomUUID(), time: Date.now(), from: chat, id, user, emoji, added } as const;
  const author = authorOf(sender, network);
  queue(tx, readersOf(parts, into, chat), ({ room }) => ({
    ...common,
    author: shownAs(author, arrival, parts.directory.rooms.get(room)?.label),
  }));
}

/** Returns the readers' lanes. */
export function queue(tx: Transaction, readers: Reader[], deliveryFor: (reader: Reader) => Delivery): string[] {
  return readers.map((reader) => {
    const { chat, room, showRoom } = reader;
    tx.append(laneOf(chat), present(Object.assign(deliveryFor(reader), { room, showRoom })));
    return laneOf(chat);
  });
}

/** A message as one reader gets it, by the settings of the room that they hear it through. */
function textFor(
  { directory: { rooms }, adapters }: RelayParts,
  { chat, room }: Reader,
  common: Pick<TextDelivery, 'kind' | 'key' | 'time' | 'message' | 'text'>,
  origin: Origin,
  { about = [], mentions }: Heard,
): TextDelivery {
  const { action, noPreview, thread, files, replyTo, quoteRooms } = origin;
  const { label, threads, pings } = rooms.get(room) ?? {};
  const notifies = pings && adapters.get(splitChat(chat)[0])?.adapter.capabilities.mentions;
  const named = notifies ? mentions.filter((mention) => mention.chat === chat) : [];
  const seesQuote = !quoteRooms || rooms.readBy(chat).some(({ name }) => quoteRooms.includes(name));
  const quoted = notifies && seesQuote ? onlyMessage(about)?.origin : undefined;
  const users = [...(quoted?.chat === chat ? [quoted] : []), ...named].flatMap(({ user }) => user ?? []);
  const notified = common.kind === 'message' ? [...new Set(users)].map((user) => splitChat(user)[1]) : [];
  return {
    kind: common.kind,
    key: common.key,
    time: common.time,
    message: common.message,
    from: origin.chat,
    author: shownAs(origin.author, origin, label),
    text: withMentions(common.text, named),
    mentions: notified.length > 0 ? notified : undefined,
    replyTo: seesQuote ? replyTo : undefined,
    mirror: thread && threads === 'mirror' ? true : undefined,
    action,
    noPreview,
    thread,
    files,
  };
}

function reviseFiles({ files }: RelayParts, tx: Transaction, origin: Origin, now: Attachment[]): FileRef[] | undefined {
  const { files: old = [], chat } = origin;
  const kept = now.map((file, index) => earlierFile(old, now, index) ?? files.take(tx, chat, file));
  for (const file of old) if (!kept.includes(file)) files.forget(tx, file);
  return kept.length > 0 ? kept : undefined;
}

/** Files that were stored without a key go by their place, or by name once the number has changed. */
function earlierFile(old: FileRef[], now: Attachment[], index: number): FileRef | undefined {
  const file = now[index];
  return old.find(({ key, name }, place) => {
    if (key !== undefined) return key === file?.key;
    return old.length === now.length ? place === index : name === file?.name;
  });
}

function summary(text: RichText, files: FileRef[] | undefined): Pick<Origin, 'excerpt' | 'digest'> {
  return { excerpt: excerpt(text) || (files?.[0] ? `[${files[0].kind}]` : ''), digest: digestOf(text) };
}

function quoteOf({ id, author, text, selection }: NonNullable<MessageEvent['replyTo']>): Content['replyTo'] {
  return present({
    id,
    author: author && cleanName(author),
    excerpt: text && excerpt(text),
    selection: selection && excerpt(selection),
  });
}

/** An undefined field would still be stored, with its name. */
function present<T extends object>(value: T): T {
  const kept: Partial<T> = {};
  for (const key in value) if (value[key] !== undefined) kept[key] = value[key];
  return kept as T;
}
