import type { MessageEntity } from 'node-telegram-bot-api';
import { lines, signed, type Post, type RichText, type Span } from 'saltbridge/adapter';
import { toEntities } from '../entities.js';
import { CAPTION_LIMIT, MAX_ENTITIES, TEXT_LIMIT } from '../limits.js';

export interface Formatted {
  text: string;
  entities: MessageEntity[];
}

type Link = Extract<Span, { style: 'link' }>;

/** Invisible, and enough to keep Telegram from finding a mention. */
const WORD_JOINER = '\u2060';
const MAX_WRITTEN_URL = 500;
const WEB_ADDRESS = /(?<![\w.@-])(?:https?:\/\/[\w-]+\.[\w.-]+|[\w.-]+\.(?:com|org|net|io|me))(?::\d+)?[/?#][^\s<>"]*/u;
const MENTION_SIGN = /(?<![\p{L}\p{N}_])@(?=\w\w)/u;
const ADDRESS_OR_MENTION = new RegExp(`${WEB_ADDRESS.source}|${MENTION_SIGN.source}`, 'gu');

export function measure(post: Post): number {
  const content = signed(post);
  return content.text.length > TEXT_LIMIT ? content.text.length : sizeOf(format(content));
}

/** The post as Telegram takes it, under `quote` if there is room for that. */
export function render(post: Post, quote?: RichText): Formatted {
  const quoted = quote && format(lines(quote, signed(post)));
  return quoted && fits(quoted, post) ? quoted : format(signed(post));
}

/** For when Telegram has refused one of the links. Their addresses are written out if there is room. */
export function renderWithoutLinks(post: Post): Formatted {
  const written = format(signed(post), () => false);
  if (fits(written, post)) return written;
  const { text, entities } = render(post);
  return { text, entities: entities.filter(({ type }) => type !== 'text_link') };
}

function sizeOf({ text, entities }: Formatted): number {
  return entities.length > MAX_ENTITIES ? Infinity : text.length;
}

function fits(formatted: Formatted, { files }: Post): boolean {
  return sizeOf(formatted) <= (files.length > 0 ? CAPTION_LIMIT : TEXT_LIMIT);
}

function format(content: RichText, canLink = isPublicUrl): Formatted {
  const inert = defuseMentions(writeOutLinks(content, canLink));
  return { text: inert.text, entities: toEntities(inert) };
}

/** Telegram takes no link to a host without a dot, such as the `http://prometheus:9090` of many alerts. */
function isPublicUrl(url: string): boolean {
  return /^https?:/i.test(url) && URL.canParse(url) && new URL(url).hostname.includes('.');
}

function writeOutLinks({ text, spans }: RichText, canLink: (url: string) => boolean): RichText {
  const isRefused = (span: Span): span is Link => span.style === 'link' && !canLink(span.url);
  let result: RichText = { text, spans: spans.filter((span) => !isRefused(span)) };
  for (const { start, end, url } of spans.filter(isRefused).sort((a, b) => b.end - a.end)) {
    const address = url.replace(/^mailto:/i, '');
    const isShown = text.slice(start, end).includes(address);
    if (!isShown && address.length <= MAX_WRITTEN_URL) result = insert(result, end, ` (${address})`);
  }
  return result;
}

function defuseMentions(content: RichText): RichText {
  if (!content.text.includes('@')) return content;
  const code = toEntities(content).filter(({ type }) => type === 'code' || type === 'pre');
  const inCode = (at: number): boolean => code.some(({ offset, length }) => offset <= at && at < offset + length);
  return [...content.text.matchAll(ADDRESS_OR_MENTION)]
    .filter((match) => match[0] === '@' && !inCode(match.index))
    .reduceRight((result, { index }) => insert(result, index + 1, WORD_JOINER), content);
}

/** The addition takes the styles of the character before it, so the address of a hidden link stays hidden. */
function insert({ text, spans }: RichText, at: number, addition: string): RichText {
  const move = (edge: number): number => (edge >= at ? edge + addition.length : edge);
  return {
    text: text.slice(0, at) + addition + text.slice(at),
    spans: spans.map((span) => ({ ...span, start: move(span.start), end: move(span.end) })),
  };
}
