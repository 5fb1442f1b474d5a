// Cuts a post of any size into posts that the network takes.
import type { Capabilities } from '../../contract/adapter.js';
import { mentionOf, type Upload } from '../../contract/post.js';
import { unstyled } from '../../text/plain.js';
import { concat, join, link, plain, slice, type RichText } from '../../text/rich-text.js';
import { split } from '../../text/split.js';
import type { Courier } from './courier.js';
import type { Whole } from './step-down.js';

/** Of the text of one message, on any network. */
const MAX_POSTS = 60;

/** Files come first, and the text starts under the last of them. */
export async function cut(courier: Courier, whole: Whole): Promise<Whole[]> {
  const { files: limits, maxLines, textLimit } = courier.adapter.capabilities;
  if (whole.files.length === 0 && !whole.mentions && !maxLines && courier.fits(whole)) {
    return whole.text.text.trim() === '' ? [] : [whole];
  }
  const groups = limits ? groupFiles(whole.files, limits) : [];
  const post = (index: number, text: RichText): Whole => ({
    ...whole,
    text,
    files: groups[index] ?? [],
    replyTo: index === 0 ? whole.replyTo : undefined,
    mentions: whole.mentions?.filter((user) => (index === 0 && user === whole.replyTo?.user) || mentions(text, user)),
  });
  const parts = groups.slice(1).map(() => plain(''));
  const most = parts.length + ((courier.deps.directory.config.publicUrl && maxLines) || MAX_POSTS);
  for (const piece of maxLines ? eachLine(whole.text) : [whole.text]) {
    const first = parts.length;
    parts.push(...split(piece, textLimit, (part, index) => courier.fits(post(first + index, part)), most + 2 - first));
    if (parts.length > most + 1) break;
  }
  if (parts.length > most + 1) parts.splice(most, Infinity, await pointerToAll(courier, whole));
  return parts.map((text, index) => post(index, text)).filter(({ text, files }) => files[0] || text.text.trim() !== '');
}

/** The opposite of `cut`, for the posts that are still to be made. */
export function rejoin({ adapter }: Courier, [first, ...more]: [Whole, ...Whole[]]): Whole {
  const posts = [first, ...more];
  const texts = posts.map(({ text }) => text);
  return {
    ...first,
    text: join(texts, adapter.capabilities.maxLines ? '\n' : ''),
    files: posts.flatMap(({ files }) => files),
    mentions: first.mentions && posts.flatMap(({ mentions = [] }) => mentions),
  };
}

function mentions({ spans }: RichText, user: string): boolean {
  return spans.some((span) => span.style === 'link' && mentionOf(span.url) === user);
}

function* eachLine(rich: RichText): Generator<RichText> {
  for (const { 0: line, index } of rich.text.matchAll(/[^\n\r\u2028\u2029]+/g)) {
    if (line.trim() !== '') yield slice(rich, index, index + line.length);
  }
}

/** What the whole of a long text is published under, for one chat. */
export function textName(chat: string, message: string): string {
  return `${chat} ${message}`;
}

async function pointerToAll({ deps, chat }: Courier, { message, text }: Whole): Promise<RichText> {
  const url = await deps.files.publishText(textName(chat, message), unstyled(text).text);
  return url ? concat('… all of it: ', link(url, url)) : plain('… (the rest is too long to relay)');
}

function groupFiles<F extends Upload>(uploads: F[], limits: NonNullable<Capabilities['files']>): F[][] {
  const groupOf = (file: Upload): string | undefined => (limits.group ? limits.group(file) : '');
  const groups: F[][] = [];
  for (const file of uploads) {
    const last = groups.at(-1) ?? [];
    const alike = last[0] && groupOf(file) !== undefined && groupOf(file) === groupOf(last[0]);
    const bytes = last.reduce((sum, { size }) => sum + size, file.size);
    if (alike && last.length < limits.maxCount && bytes <= limits.maxBytes) last.push(file);
    else groups.push([file]);
  }
  return groups;
}
