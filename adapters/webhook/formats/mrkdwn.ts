import { createRequire } from 'node:module';
import { join, link, plain, styled, type RichText, type Span } from 'saltbridge/adapter';

/** Slack itself cuts a text at 40,000 characters. A longer one than this is not searched for markup. */
const MAX_LENGTH = 100_000;
const ENTITIES: Record<string, string> = { '&amp;': '&', '&lt;': '<', '&gt;': '>' };
const MARKS = { '*': 'bold', _: 'italic', '~': 'strike' } as const;
const FENCE = '```';

const CODE = /`(?<code>[^`\n]+)`/;
const REFERENCE = /<(?<target>!date\^[^<>|]+|(?:[@#!]|https?:|mailto:)[^<>|\s]+)(?:\|(?<label>[^<>]*))?>/;
const BARE_URL = /https?:\/\/[^\s<>]*[\p{L}\p{N}/]/u;
const EMOJI = /(?<!\d):(?<emoji>[\w+-]{1,64}):/g;
const TOKEN = new RegExp([CODE.source, REFERENCE.source, BARE_URL.source, '(?<mark>[*_~])'].join('|'), 'gu');
const OPENS = /(?<![\p{L}\p{N}]).(?=\S)/uy;
const CLOSES = /(?<=\S).(?![\p{L}\p{N}])/uy;

type Marker = keyof typeof MARKS;

/** Slack's own markup, which is not Markdown. */
export function parseMrkdwn(source: string): RichText {
  if (source.length > MAX_LENGTH) return plain(source);
  const parts = source.split(FENCE);
  // The last fence has no partner.
  if (parts.length % 2 === 0) parts.push(parts.splice(-2).join(FENCE));
  const pieces = parts.map((part, index) =>
    index % 2 === 1
      ? styled('pre', unescape(part.replace(/^\n|\n$/g, '')))
      : join(part.split('\n').map(parseLine), '\n'),
  );
  return join(pieces, '');
}

export function unescape(source: string): string {
  return source.replace(/&(amp|lt|gt);/g, (entity) => ENTITIES[entity] ?? entity);
}

/** Turns `:rocket:` into 🚀. A name that is not known, such as a workspace's own, stays. */
export function replaceEmojiNames(text: string): string {
  return text.replace(EMOJI, (whole, name: string) => {
    const tone = /^skin-tone-([2-6])$/.exec(name)?.[1];
    if (tone) return String.fromCodePoint(0x1f3f9 + Number(tone));
    const { nameToEmoji } = (gemoji ??= createRequire(import.meta.url)('gemoji') as typeof import('gemoji'));
    return Object.hasOwn(nameToEmoji, name) ? nameToEmoji[name]! : whole;
  });
}

/** Large, so it is loaded when the first name is seen. */
let gemoji: typeof import('gemoji') | undefined;

function parseLine(line: string): RichText {
  const quoted = line.replace(/^(>|&gt;) ?/, '');
  return quoted === line ? parseInline(line) : styled('quote', parseInline(quoted));
}

function parseInline(source: string): RichText {
  const tokens = [...source.matchAll(TOKEN)];
  const partners = pairMarkers(source, tokens);
  const result = plain('');
  const append = (piece: RichText | string): void => {
    const { text, spans } = join([piece], '');
    const by = result.text.length;
    for (const span of spans) result.spans.push({ ...span, start: span.start + by, end: span.end + by });
    result.text += text;
  };
  const open = new Map<number, Span>();
  let done = 0;
  for (const { 0: whole, index, groups = {} } of tokens) {
    const { code, target, label = '', mark } = groups;
    const closed = open.get(index);
    const closer = partners.get(index);
    if (mark && !closed && closer === undefined) continue;
    append(prose(source.slice(done, index)));
    done = index + whole.length;
    const at = result.text.length;
    if (closed) closed.end = at;
    else if (closer) {
      const span: Span = { style: MARKS[mark as Marker], start: at, end: at };
      result.spans.push(span);
      open.set(closer, span);
    } else if (code) append(styled('code', unescape(code)));
    else append(target ? reference(unescape(target), prose(label)) : unescape(whole));
  }
  append(prose(source.slice(done)));
  return result;
}

/** Where each opening marker is closed. A marker in the middle of a word does neither. */
function pairMarkers(source: string, tokens: RegExpExecArray[]): Map<number, number> {
  const partners = new Map<number, number>();
  const openers = new Map<string, number>();
  for (const { index, groups } of tokens) {
    const mark = groups?.mark;
    if (!mark) continue;
    OPENS.lastIndex = CLOSES.lastIndex = index;
    const opener = openers.get(mark);
    if (opener !== undefined && opener < index - 1 && CLOSES.test(source)) {
      partners.set(opener, index);
      openers.delete(mark);
    } else if (OPENS.test(source)) openers.set(mark, index);
  }
  return partners;
}

function prose(source: string): string {
  return replaceEmojiNames(unescape(source));
}

/** `<https://…|label>`, `<@U1|sam>`, `<#C1|ops>`, `<!here>`, `<!subteam^S1|@ops>` or `<!date^…|fallback>`. */
function reference(target: string, label: string): RichText | string {
  if (target.startsWith('!')) return label || `@${target.slice(1).replace(/^subteam\^/, 'group ')}`;
  if (/^[@#]/.test(target)) return label ? target.charAt(0) + label : target;
  return label ? link(label, target) : target;
}
