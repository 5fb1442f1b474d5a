import type { MessageEntity } from 'node-telegram-bot-api';
import { mentionOf, signed, type Post, type RichText, type Span } from 'saltbridge/adapter';
import { toEntities } from '../entities.js';
import { MAX_ENTITIES, TEXT_LIMIT } from '../limits.js';

export interface Formatted {
  text: string;
  entities: MessageEntity[];
}

type Link = Extract<Span, { style: 'link' }>;

interface Addition {
  at: number;
  added: string;
}

/** Invisible, and enough to keep Telegram from finding a mention. */
const WORD_JOINER = '\u2060';
const MAX_WRITTEN_URL = 500;
const WEB_ADDRESS = /(?<![\w.@-])(?:https?:\/\/[\w-]+\.[\w.-]+|[\w.-]+\.(?:com|org|net|io|me))(?::\d+)?[/?#][^\s<>"]*/u;
const MENTION_SIGN = /(?<![\p{L}\p{N}_])@(?=\w\w)/u;
const ADDRESS_OR_MENTION = new RegExp(`${WEB_ADDRESS.source}|${MENTION_SIGN.source}`, 'gu');

export function measure(post: Post): number {
  const { length } = signed(post).text;
  if (length > TEXT_LIMIT) return length;
  const { text, entities } = render(post);
  return entities.length > MAX_ENTITIES ? Infinity : text.length;
}

/** The post as Telegram takes it. */
export function render(post: Post): Formatted {
  const inert = defuseMentions(writeOutLinks(keepMentions(signed(post), post.mentions)));
  return { text: inert.text, entities: toEntities(inert) };
}

function keepMentions({ text, spans }: RichText, users: string[] = []): RichText {
  const isWanted = (user: string | undefined): boolean =>
    user === undefined || (users.includes(user) && Number(user) > 0);
  return { text, spans: spans.filter((span) => span.style !== 'link' || isWanted(mentionOf(span.url))) };
}

/** Telegram takes no link to a host without a dot, such as the `http://prometheus:9090` of many alerts. */
function isPublicUrl(url: string): boolean {
  return /^https?:/i.test(url) && URL.canParse(url) && new URL(url).hostname.includes('.');
}

function writeOutLinks({ text, spans }: RichText): RichText {
  const isRefused = (span: Span): span is Link =>
    span.style === 'link' && mentionOf(span.url) === undefined && !isPublicUrl(span.url);
  const additions = spans.filter(isRefused).flatMap(({ start, end, url }): Addition[] => {
    const address = url.replace(/^mailto:/i, '');
    const isWanted = address.length <= MAX_WRITTEN_URL && !text.slice(start, end).includes(address);
    return isWanted ? [{ at: end, added: ` (${address})` }] : [];
  });
  return insert({ text, spans: spans.filter((span) => !isRefused(span)) }, additions);
}

/** Telegram finds `@name` by itself, and would notify whoever has that name there. */
function defuseMentions(content: RichText): RichText {
  if (!content.text.includes('@')) return content;
  const inCode = new Uint8Array(content.text.length);
  for (const { type, offset, length } of toEntities(content)) {
    if (type === 'code' || type === 'pre') inCode.fill(1, offset, offset + length);
  }
  const signs = [...content.text.matchAll(ADDRESS_OR_MENTION)].filter(
    (match) => match[0] === '@' && !inCode[match.index],
  );
  return insert(
    content,
    signs.map(({ index }) => ({ at: index + 1, added: WORD_JOINER })),
  );
}

/** An addition takes the styles of the character before it, so the address of a hidden link stays hidden. */
function insert({ text, spans }: RichText, additions: Addition[]): RichText {
  if (additions.length === 0) return { text, spans };
  const shifts = new Uint32Array(text.length + 1);
  let result = '';
  let from = 0;
  for (const { at, added } of additions.toSorted((a, b) => a.at - b.at)) {
    shifts.fill(result.length - from, from, at);
    result += text.slice(from, at) + added;
    from = at;
  }
  shifts.fill(result.length - from, from);
  const move = (edge: number): number => edge + (shifts[edge] ?? 0);
  return {
    text: result + text.slice(from),
    spans: spans.map((span) => ({ ...span, start: move(span.start), end: move(span.end) })),
  };
}
