// Turns a delivery into one post of any size, as this chat should see it.
import { Readable } from 'node:stream';
import { NotReady } from '../../contract/failure.js';
import { label, mentionOf, type Author, type Post, type Upload } from '../../contract/post.js';
import { concat, lines, link, prefixed, styled, type RichText } from '../../text/rich-text.js';
import type { Delivery, FileRef, TextDelivery } from '../delivery.js';
import { awaitFile } from '../files/fetcher.js';
import { REMOVED, type FileRecord } from '../files/files.js';
import type { Copies } from '../links/records.js';
import type { Courier } from './courier.js';
import type { Whole } from './step-down.js';
import { threadFor } from './threads.js';

/** How long a message waits for its sender's picture to be fetched. */
const AVATAR_MS = 3000;

/** A post with nothing but a delivery's author and room, and the given text. */
export function postOf({ id }: Courier, delivery: Delivery, message: string, text: RichText): Post {
  const { room, showRoom, author, time } = delivery;
  return { chat: id, message, room, showRoom, author, time, text, files: [] };
}

/** `copies` are the posts that the chat has of the message already. Throws a `wait` failure while files are fetched. */
export async function compose(courier: Courier, delivery: TextDelivery, copies?: Copies): Promise<Whole> {
  const { capabilities } = courier.adapter;
  const { answers, action, noPreview } = delivery;
  const { uploads, notes } = await sortFiles(courier, delivery, copies?.uploaded);
  const author = await withAvatar(courier, delivery);
  const reply = delivery.replyTo && (await courier.fact('reply', () => findReply(courier, delivery)));
  const { thread, matches } = await threadFor(courier, delivery, reply?.thread, copies?.parts[0]?.copy);
  const mentions = capabilities.mentions && delivery.kind === 'message' ? delivery.mentions : undefined;
  const user = mentions?.find((user) => user === reply?.user);
  // No network lets a reply reach into another thread.
  const repliesTo = capabilities.replies && reply?.thread === thread ? reply?.id : undefined;
  const replyTo = reply && repliesTo ? { id: repliesTo, quote: reply.quote, user } : undefined;
  const own = capabilities.mentions ? delivery.text : withoutMentions(delivery.text);
  const text = lines(replyTo ? '' : reply?.quote, matches ? own : underThreadName(delivery, own), ...notes);
  const extras = { author, answers, action, noPreview, mentions, thread, replyTo, files: uploads };
  return Object.assign(postOf(courier, delivery, delivery.message, text), extras, {
    threadName: matches ? threadName(delivery) : undefined,
  });
}

export function underThreadName(delivery: TextDelivery, text: RichText): RichText {
  const name = threadName(delivery);
  return name ? prefixed(name, text) : text;
}

function threadName({ thread }: TextDelivery): string | undefined {
  return thread && `[🧵 ${thread.name ?? 'thread'}]`;
}

function withoutMentions({ text, spans }: RichText): RichText {
  return { text, spans: spans.filter((span) => span.style !== 'link' || mentionOf(span.url) === undefined) };
}

/** What a message answers: a quote of it, and, if it is in this chat, its place and the id of its author there. */
export async function findReply(
  { deps: { links }, chat }: Courier,
  { replyTo, from }: TextDelivery,
): Promise<{ quote: RichText; id?: string; thread?: string; user?: string } | undefined> {
  if (!replyTo || !from) return undefined;
  const known = await links.find(from, replyTo.id);
  const origin = known?.origin;
  const here = known && (await links.locate(known, chat));
  const [author, opening] = origin ? [label(origin.author), origin.excerpt] : [replyTo.author, replyTo.excerpt];
  const words = (!origin?.deleted && replyTo.selection) || opening;
  if (!author && !words) return undefined;
  const quote = styled('quote', [author, words].filter(Boolean).join(origin?.author.label ? ' ' : ': '));
  const user = origin?.chat === chat ? origin.user?.slice(origin.user.indexOf(':') + 1) : undefined;
  return { quote, id: here?.id, thread: here?.thread, user };
}

/** Networks fetch a picture once, when it is first named, so it has to be there by then. */
async function withAvatar({ deps, turn }: Courier, { author: given }: TextDelivery): Promise<Author | undefined> {
  if (!given?.avatar) return given;
  const { avatar, ...author } = given;
  const record = await deps.files.find(avatar);
  if (!record && Number(turn.state.waitedMs ?? 0) < AVATAR_MS) throw new NotReady('fetching a picture', 50);
  return record && 'hash' in record ? author : { ...author, avatarUrl: undefined };
}

/** Each file is either uploaded, or named in a line of the text. `uploaded` has the sizes of those in the chat. */
async function sortFiles(
  courier: Courier,
  delivery: TextDelivery,
  uploaded: Record<string, number> = {},
): Promise<{ uploads: Whole['files']; notes: RichText[] }> {
  const { deps, adapter, turn } = courier;
  const { files } = deps;
  const maxBytes = adapter.capabilities.files?.maxBytes ?? -1;
  const uploads: Whole['files'] = [];
  const notes: RichText[] = [];
  for (const file of delivery.files ?? []) {
    const url = files.urlOf(file);
    const size = uploaded[file.id];
    if (size !== undefined) {
      uploads.push({ ...file, size, open: () => Readable.from([]) });
      continue;
    }
    const find = (): Promise<FileRecord> =>
      awaitFile(deps, delivery.from ?? '', file, Number(turn.state.waitedMs ?? 0));
    const stored = maxBytes >= 0 || url ? await courier.fact(`file ${file.id}`, find) : undefined;
    if (!stored || 'problem' in stored) {
      if (stored?.problem !== REMOVED) notes.push(noteOn(file, stored?.problem));
      continue;
    }
    const upload: Upload & FileRef = { ...file, size: stored.size, open: () => files.read(stored) };
    const note = noteOn(upload, undefined, url);
    if (stored.size <= maxBytes) uploads.push({ ...upload, note });
    else notes.push(note);
  }
  return { uploads, notes };
}

function noteOn({ name, size, spoiler }: FileRef, problem?: string, url?: string): RichText {
  const details = [size === undefined ? '' : formatSize(size), problem].filter(Boolean).join(', ');
  const note = concat('📎 ', name, details && ` (${details})`, url ? concat(' ', link(url, url)) : '');
  return spoiler ? styled('spoiler', note) : note;
}

function formatSize(bytes: number): string {
  if (bytes < 1000) return `${bytes} B`;
  return bytes < 1e6 ? `${Math.round(bytes / 1000)} kB` : `${(bytes / 1e6).toFixed(1)} MB`;
}
