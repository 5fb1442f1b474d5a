// What every text from outside goes through, so that no network can put on a screen what its readers cannot see.
import { isDisguised } from './disguised-link.js';
import { isSafeUrl, type RichText, type Span } from './rich-text.js';

const MAX_SPANS = 2000;
const MAX_URL_LENGTH = 2048;
const SIMPLE_STYLES = new Set(['bold', 'italic', 'underline', 'strike', 'spoiler', 'code', 'quote']);

/* eslint-disable no-control-regex */
/** Controls but tab and newline, other line breaks, half a surrogate pair, and what overrides the writing direction. */
const UNWANTED = /[\0-\x08\v-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\p{Cs}]/u;
/** ANSI sequences: colours and cursor moves, strings such as a window's title, and character sets. */
const SEQUENCE = /(?:\x1b\[|\x9b)[0-?]*[ -/]*[@-~]|\x1b[\]PX^_]\P{Cc}*(?:\x07|\x1b\\|\x9c)|\x1b[()][0-~]/u;
/* eslint-enable no-control-regex */
const REPLACED = new RegExp(`${SEQUENCE.source}|\\r\\n|${UNWANTED.source}`, 'gu');

/** Removes ANSI sequences and control characters. Tabs stay, and every line break becomes a newline. */
export function sanitiseText(text: string): string {
  return UNWANTED.test(text) ? text.replace(REPLACED, replacement) : text;
}

/** As `sanitiseText`. Also drops spans that are malformed, unsafe or too many, and shows where a disguised link leads. */
export function sanitise(rich: RichText): RichText {
  const text = sanitiseText(rich.text);
  if (rich.spans.length === 0) return { text, spans: [] };
  const spans = limitCount(withoutOverlaps(rich.spans.flatMap((span) => wellFormed(span, rich.text.length) ?? [])));
  return revealLinks({ text, spans: text === rich.text ? spans : followReplacements(rich.text, spans) });
}

function replacement(found: string): string {
  if (/^[\r\u2028\u2029]/.test(found)) return '\n';
  return /^\p{Cs}/u.test(found) ? '\ufffd' : '';
}

function wellFormed(span: Span, length: number): Span | undefined {
  if (!Number.isInteger(span?.start) || !Number.isInteger(span.end)) return undefined;
  const range = { start: Math.max(span.start, 0), end: Math.min(span.end, length) };
  if (range.start >= range.end) return undefined;
  if (span.style === 'link') {
    const { url } = span;
    const safe = typeof url === 'string' && url.length <= MAX_URL_LENGTH && isSafeUrl(url) && !UNWANTED.test(url);
    return safe ? { style: 'link', url, ...range } : undefined;
  }
  if (span.style === 'pre') {
    const { language } = span;
    return { style: 'pre', ...(language && /^[\w+#.-]{1,32}$/.test(language) && { language }), ...range };
  }
  return SIMPLE_STYLES.has(span.style) ? { style: span.style, ...range } : undefined;
}

/** A span that begins inside another of its style extends that one, so that few cover any character. A link is dropped. */
function withoutOverlaps(spans: Span[]): Span[] {
  const latest = new Map<string, Span>();
  const absorbed = new Set<Span>();
  for (const span of spans.toSorted((a, b) => a.start - b.start)) {
    const earlier = latest.get(span.style);
    if (earlier && span.start < earlier.end) {
      absorbed.add(span);
      if (span.style !== 'link') earlier.end = Math.max(earlier.end, span.end);
    } else latest.set(span.style, span);
  }
  return spans.filter((span) => !absorbed.has(span));
}

/** The spoilers that are over the limit become one, so that they stay hidden. */
function limitCount(spans: Span[]): Span[] {
  if (spans.length <= MAX_SPANS) return spans;
  const kept = spans.slice(0, MAX_SPANS - 1);
  const spoilers = spans.slice(kept.length).filter(({ style }) => style === 'spoiler');
  if (spoilers.length === 0) return kept;
  const cover = (a: Span, b: Span): Span => ({ ...a, start: Math.min(a.start, b.start), end: Math.max(a.end, b.end) });
  return [...kept, spoilers.reduce(cover)];
}

/** Moves spans on `source` to the same characters in `sanitiseText(source)`. */
function followReplacements(source: string, spans: Span[]): Span[] {
  const places = new Uint32Array(source.length + 1);
  let [from, to] = [0, 0];
  for (const { 0: found, index } of source.matchAll(REPLACED)) {
    while (from <= index) places[from++] = to++;
    to += replacement(found).length - 1;
    while (from < index + found.length) places[from++] = to;
  }
  while (from <= source.length) places[from++] = to++;
  return spans
    .map((span) => ({ ...span, start: places[span.start]!, end: places[span.end]! }))
    .filter(({ start, end }) => start < end);
}

/** A disguised link becomes `label (target)`. */
function revealLinks({ text, spans }: RichText): RichText {
  const disguised = spans.filter((span) => span.style === 'link').filter((span) => isDisguised(text, span));
  if (disguised.length === 0) return { text, spans };

  const dropped = new Set<Span>(disguised);
  const notes = disguised.map(({ end, url }) => ({ at: end, note: ` (${url})` })).sort((a, b) => a.at - b.at);
  const moved = (index: number): number =>
    notes.reduce((to, { at, note }) => to + (at <= index ? note.length : 0), index);
  const pieces = notes.map(({ at, note }, index) => text.slice(notes[index - 1]?.at ?? 0, at) + note);
  return {
    text: pieces.join('') + text.slice(notes.at(-1)?.at ?? 0),
    spans: spans
      .filter((span) => !dropped.has(span))
      .map((span) => ({ ...span, start: moved(span.start), end: moved(span.end) })),
  };
}
