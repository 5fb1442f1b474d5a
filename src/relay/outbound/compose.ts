import { Readable } from 'node:stream';
import type { Capabilities } from '../../contract/adapter.js';
import type { Courier } from './courier.js';
import type { Delivery, FileRef, TextDelivery } from '../delivery.js';
import { awaitFile } from '../files/fetcher.js';
import { label, type Post, type Upload } from '../../contract/post.js';
import { concat, lines, link, plain, styled, type RichText } from '../../text/rich-text.js';
import { split } from '../../text/split.js';

type Sizes = Record<string, number>;

/** A post with nothing but a delivery's author and room, and the given text. */
export function postOf({ id }: Courier, delivery: Delivery, message: string, text: RichText): Post {
  const { room, showRoom, author, time } = delivery;
  return { chat: id, message, room, showRoom, author, time, text, files: [] };
}

/**
 * The posts that carry a message into a chat: files first, the text starting under the last of them. `uploaded` has
 * the sizes of the files that the chat has already, and gets those of the others.
 */
export async function compose(courier: Courier, delivery: TextDelivery, uploaded: Sizes = {}): Promise<Post[]> {
  const { capabilities } = courier.adapter;
  const { uploads, notes } = await sortFiles(courier, delivery, uploaded);
  const reply = await findReply(courier, delivery);
  const replyTo = capabilities.replies && reply?.id ? { id: reply.id, quote: reply.quote } : undefined;
  const body = lines(replyTo ? '' : reply?.quote, delivery.text, ...notes);
  const groups = capabilities.files ? groupFiles(uploads, capabilities.files) : [];
  if (groups.length === 0 && body.text.trim() === '') return [];

  const base = { ...postOf(courier, delivery, delivery.message, plain('')), answers: delivery.answers };
  const post = (index: number, text: RichText): Post => ({
    ...base,
    text,
    files: groups[index] ?? [],
    replyTo: index === 0 ? replyTo : undefined,
  });
  const textFrom = Math.max(0, groups.length - 1);
  const parts = split(body, capabilities.textLimit, (part, index) => courier.fits(post(textFrom + index, part)));
  return [...groups.slice(1).map(() => plain('')), ...parts]
    .map((text, index) => post(index, text))
    .filter(({ text, files }) => files.length > 0 || text.text.trim() !== '');
}

/** What a message answers: a quote of it, and its id in this chat if it is there. */
export async function findReply(
  { core: { links }, chat }: Courier,
  { replyTo, from }: TextDelivery,
): Promise<{ id?: string; quote: RichText } | undefined> {
  if (!replyTo || !from) return undefined;
  const message = await links.resolve(from, replyTo.id);
  const origin = await links.origin(message);
  const here = origin && !origin.deleted ? await links.locate(message, origin, chat) : undefined;
  const [author, words] = origin ? [label(origin.author), origin.excerpt] : [replyTo.author, replyTo.excerpt];
  if (!author && !words) return undefined;
  return { id: here?.id, quote: styled('quote', [author, words].filter(Boolean).join(': ')) };
}

/** Each file is either uploaded, or named in a line of the text. */
async function sortFiles(
  courier: Courier,
  delivery: TextDelivery,
  uploaded: Sizes,
): Promise<{ uploads: Upload[]; notes: RichText[] }> {
  const { files } = courier.core;
  const maxBytes = courier.adapter.capabilities.files?.maxBytes ?? -1;
  const uploads: Upload[] = [];
  const notes: RichText[] = [];
  for (const file of delivery.files ?? []) {
    const size = uploaded[file.id];
    if (size !== undefined) {
      uploads.push({ ...file, size, open: () => Readable.from([]) });
      continue;
    }
    const wanted = maxBytes >= 0 || files.urlOf(file);
    const stored = wanted ? await awaitFile(courier.core, delivery.from ?? '', file, courier.turn.queuedAt) : undefined;
    if (!stored || 'problem' in stored) notes.push(noteOn(file, stored?.problem));
    else if (stored.size <= maxBytes) {
      uploaded[file.id] = stored.size;
      uploads.push({ ...file, size: stored.size, open: () => files.read(stored) });
    } else notes.push(noteOn({ ...file, size: stored.size }, undefined, files.urlOf(file)));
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

function groupFiles(uploads: Upload[], limits: NonNullable<Capabilities['files']>): Upload[][] {
  const groupOf = (file: Upload): string | undefined => (limits.group ? limits.group(file) : '');
  const groups: Upload[][] = [];
  for (const file of uploads) {
    const last = groups.at(-1) ?? [];
    const alike = last[0] && groupOf(file) !== undefined && groupOf(file) === groupOf(last[0]);
    const bytes = last.reduce((sum, { size }) => sum + size, file.size);
    if (alike && last.length < limits.maxCount && bytes <= limits.maxBytes) last.push(file);
    else groups.push([file]);
  }
  return groups;
}
