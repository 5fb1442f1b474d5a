/** A styled range, in UTF-16 units. Spans may overlap freely; `pre` (a code block) and `quote` are blocks. */
export type Span = { start: number; end: number } & (
  | { style: 'bold' | 'italic' | 'underline' | 'strike' | 'spoiler' | 'code' | 'quote' }
  | { style: 'pre'; language?: string }
  | { style: 'link'; url: string }
);

/** The neutral form of all text: the characters as a reader sees them, and styles beside them. */
export interface RichText {
  text: string;
  spans: Span[];
}

type WithoutRange<S> = S extends Span ? Omit<S, 'start' | 'end'> : never;
export type Style = WithoutRange<Span>;

/** A longer text is not searched for markup, and stays as it is. */
export const MAX_MARKUP_LENGTH = 150_000;

export function plain(text: string): RichText {
  return { text, spans: [] };
}

/** Joins pieces of text. A string is always literal. */
export function concat(...pieces: (RichText | string)[]): RichText {
  return join(pieces, '');
}

export function join(pieces: readonly (RichText | string)[], separator: string): RichText {
  let text = '';
  const spans: Span[] = [];
  for (const [index, piece] of pieces.entries()) {
    if (index > 0) text += separator;
    if (typeof piece !== 'string') for (const span of piece.spans) spans.push(shift(span, text.length));
    text += typeof piece === 'string' ? piece : piece.text;
  }
  return { text, spans };
}

/** Joins the pieces that have any text, one per line. */
export function lines(...pieces: (RichText | string | undefined)[]): RichText {
  return join(
    pieces.map((piece) => concat(piece ?? '')).filter(({ text }) => text !== ''),
    '\n',
  );
}

/** Puts a few words in front: on the same line, unless the text starts with a block. */
export function prefixed(prefix: RichText | string, rest: RichText): RichText {
  const block = rest.spans.some(({ style, start }) => start === 0 && (style === 'pre' || style === 'quote'));
  return rest.text === '' ? concat(prefix) : join([prefix, rest], block ? '\n' : ' ');
}

export function styled(style: Style | Exclude<Span['style'], 'link'>, content: RichText | string): RichText {
  const { text, spans } = concat(content);
  if (text === '') return plain('');
  const kind: Style = typeof style === 'string' ? { style } : style;
  return { text, spans: [{ ...kind, start: 0, end: text.length }, ...spans] };
}

export function isSafeUrl(url: string): boolean {
  return /^(?:https?:\/\/|mailto:)\S+$/i.test(url);
}

/** A link, or just its text when the target is not one that is safe to open. */
export function link(content: RichText | string, url: string): RichText {
  return isSafeUrl(url) ? styled({ style: 'link', url }, content) : concat(content);
}

/** A style that crosses a cut continues on both sides of it. */
export function slice({ text, spans }: RichText, from: number, to: number = text.length): RichText {
  const end = Math.min(to, text.length);
  return {
    text: text.slice(from, end),
    spans: spans
      .filter((span) => span.start < end && span.end > from)
      .map((span) => ({ ...span, start: Math.max(span.start, from) - from, end: Math.min(span.end, end) - from }))
      .filter((span) => span.start < span.end),
  };
}

/** Made at its first use, since loading its data would slow the start of every command. */
let graphemes: Intl.Segmenter | undefined;

/** The last place at or before `index` that is between two characters, as a reader counts them. */
export function characterBoundary(text: string, index: number): number {
  graphemes ??= new Intl.Segmenter();
  // The segmenter copies its input, and what follows the next code point has no bearing.
  const start = graphemes.segment(text.slice(0, index + 2)).containing(index)?.index ?? text.length;
  if (start > 0) return start;
  // One "character" of endless combining marks still has to be cut somewhere.
  return (text.codePointAt(index - 1) ?? 0) > 0xffff ? index - 1 : index;
}

/** Shortens to at most `length` UTF-16 units, ellipsis included. */
export function truncate(text: string, length: number): string {
  return text.length <= length ? text : `${text.slice(0, characterBoundary(text, length - 1))}…`;
}

/** One short line of a text, for quoting it. Spoilers stay hidden. */
export function excerpt({ text, spans }: RichText): string {
  let shown = text.slice(0, 400);
  for (const { style, start, end } of spans) {
    if (style !== 'spoiler' || start >= shown.length) continue;
    shown = shown.slice(0, start) + '▒'.repeat(Math.min(end, shown.length) - start) + shown.slice(end);
  }
  return truncate(shown.replace(/\s+/g, ' ').trim(), 80);
}

function shift(span: Span, by: number): Span {
  return { ...span, start: span.start + by, end: span.end + by };
}
