import type { RichText, Span } from './rich-text.js';

/** Outermost first, where several cover the same range. */
const MARKS = ['spoiler', 'underline', 'strike', 'bold', 'italic'] as const;
export type Mark = (typeof MARKS)[number];

/** A mark never begins or ends with white space, and only a link can hold a line break. */
export type Inline =
  | string
  | { style: 'code'; text: string }
  | { style: 'link'; url: string; children: Inline[] }
  | { style: Mark; children: Inline[] };

/** Whole lines. One line break goes between two blocks. */
export type Block = { quoted: boolean } & (
  { style: 'prose'; children: Inline[] } | { style: 'pre'; text: string; language?: string }
);

/** Has no width. Renderers put it between characters that must not be read together, and parsers remove it. */
export const JOINER = '\u2060';

const BIT = { spoiler: 1, underline: 2, strike: 4, bold: 8, italic: 16, code: 32, link: 64, quote: 128, pre: 256 };
const ALL_MARKS = MARKS.reduce((bits, mark) => bits | BIT[mark], 0);
const BARE_URL = /https?:\/\/[^\s<>]*[^\s<>.,:;"')\]]/g;

/** The styles of each UTF-16 unit. */
interface Canvas {
  text: string;
  bits: Uint16Array;
  urls: (string | undefined)[];
  codeBlocks: (Extract<Span, { style: 'pre' }> | undefined)[];
}

/** Turns spans that overlap freely into the nesting that a markup language needs, in linear time. */
export function spanTree(rich: RichText): Block[] {
  const { text } = rich;
  if (rich.spans.length === 0) return [{ style: 'prose', quoted: false, children: [text] }];
  const canvas = paint(rich);
  const { bits, codeBlocks } = canvas;
  const quotedAt = (index: number): boolean => has(bits[index], BIT.quote);
  const blocks: Block[] = [];
  for (let start = 0, end; start < text.length; start = end) {
    const [code, quoted] = [codeBlocks[start], quotedAt(start)];
    end = runEnd(start, text.length, (i) => codeBlocks[i] === code && (code !== undefined || quotedAt(i) === quoted));
    if (code) {
      const language = code.language?.match(/^[\w+#.-]{1,32}$/)?.[0];
      blocks.push({ style: 'pre', quoted, text: text.slice(start, end), language });
      continue;
    }
    const from = start > 0 && text[start] === '\n' ? start + 1 : start;
    const to = end < text.length && text[end - 1] === '\n' ? end - 1 : end;
    if (from <= to) blocks.push({ style: 'prose', quoted, children: nest(canvas, from, to, 0) });
  }
  return blocks;
}

function paint({ text, spans }: RichText): Canvas {
  const { length } = text;
  const canvas: Canvas = { text, bits: new Uint16Array(length), urls: [], codeBlocks: [] };
  const paintedTo = new Map<string, number>();
  for (const span of spans.toSorted((a, b) => a.start - b.start)) {
    const [start, end] = extent(text, span);
    if (start >= end || (span.style === 'link' && span.url === text.slice(start, end))) continue;
    const painted = paintedTo.get(span.style) ?? 0;
    // Quotes on neighbouring lines are read back as one.
    const continues = span.style === 'quote' && painted > 0 && start === painted + 1 && text[painted] === '\n';
    const from = continues ? painted : Math.max(start, painted);
    for (let i = from; i < end; i++) {
      canvas.bits[i]! |= BIT[span.style];
      if (span.style === 'link') canvas.urls[i] = span.url;
      if (span.style === 'pre') canvas.codeBlocks[i] = span;
    }
    paintedTo.set(span.style, Math.max(from, end));
  }
  if (paintedTo.has('pre') && paintedTo.has('spoiler')) hideCodeBlocks(canvas);
  if (text.includes('://')) keepUrlsWhole(canvas);
  for (let i = text.indexOf('\n'); i >= 0; i = text.indexOf('\n', i + 1)) canvas.bits[i]! &= ~(ALL_MARKS | BIT.code);
  return canvas;
}

/** The range of a span in whole code points, without the edges that its markup cannot hold. */
function extent(text: string, span: Span): [number, number] {
  let [start, end] = [Math.max(span.start, 0), Math.min(span.end, text.length)];
  const edge = span.style === 'link' ? /\s/ : span.style === 'pre' || span.style === 'quote' ? /\n/ : undefined;
  while (start < end && edge?.test(text.charAt(start))) start++;
  while (start < end && edge?.test(text.charAt(end - 1))) end--;
  const splitsPair = (index: number): boolean => (text.codePointAt(index - 1) ?? 0) > 0xffff;
  return [splitsPair(start) ? start - 1 : start, splitsPair(end) ? end + 1 : end];
}

/** A code block cannot hold a spoiler, but inline code can be inside one. */
function hideCodeBlocks({ bits, codeBlocks }: Canvas): void {
  const hidden = new Set(codeBlocks.filter((_, i) => has(bits[i], BIT.spoiler)));
  codeBlocks.forEach((block, i) => {
    if (!hidden.has(block)) return;
    codeBlocks[i] = undefined;
    bits[i]! |= BIT.code;
  });
}

/** A marker inside a URL would break it, so a mark on a part of one covers all of it. */
function keepUrlsWhole({ text, bits, urls }: Canvas): void {
  const kind = (index: number): number => bits[index]! & ~ALL_MARKS;
  for (let start = 0, end; start < text.length; start = end) {
    end = runEnd(start, text.length, (i) => kind(i) === kind(start) && urls[i] === urls[start]);
    if (has(bits[start], BIT.code)) continue;
    for (const { 0: url, index } of text.slice(start, end).matchAll(BARE_URL)) {
      const part = bits.subarray(start + index, start + index + url.length);
      part.fill(part.reduce((all, one) => all | one));
    }
  }
}

/** `open` has the bits of the styles that enclose the range already. */
function nest(canvas: Canvas, from: number, to: number, open: number): Inline[] {
  const { text, bits, urls } = canvas;
  const nodes: Inline[] = [];
  for (let start = from, end; start < to; start = end) {
    const outer = outermost(canvas, start, to, open);
    if (outer) {
      end = outer.end;
      const children = nest(canvas, start, end, open | BIT[outer.style]);
      nodes.push(
        outer.style === 'link' ? { style: 'link', url: urls[start]!, children } : { style: outer.style, children },
      );
    } else if (has(bits[start], BIT.code)) {
      end = runEnd(start, to, (i) => bits[i] === bits[start]);
      nodes.push({ style: 'code', text: text.slice(start, end) });
    } else {
      const unmarked = (i: number): boolean => !has(bits[i], (isBlank(canvas, i) ? 0 : ALL_MARKS) & ~open);
      end = runEnd(start, to, (i) => !has(bits[i], (BIT.code | BIT.link) & ~open) && unmarked(i));
      nodes.push(text.slice(start, end));
    }
  }
  return nodes;
}

/** The style that reaches furthest from `start`. Marks give way to a link, which would repeat its URL if it were cut. */
function outermost(
  canvas: Canvas,
  start: number,
  to: number,
  open: number,
): { style: Mark | 'link'; end: number } | undefined {
  const { bits, urls } = canvas;
  const linkAt = (index: number): string | undefined => (has(open, BIT.link) ? undefined : urls[index]);
  let best: { style: Mark | 'link'; end: number } | undefined;
  for (const style of MARKS) {
    if (!has(bits[start], BIT[style] & ~open) || isBlank(canvas, start)) continue;
    let end = runEnd(start, to, (i) => has(bits[i], BIT[style]));
    while (end > start && end < to && linkAt(end) !== undefined && linkAt(end) === linkAt(end - 1)) end--;
    while (end > start && isBlank(canvas, end - 1)) end--;
    if (end > (best?.end ?? start)) best = { style, end };
  }
  if (best || linkAt(start) === undefined) return best;
  return { style: 'link', end: runEnd(start, to, (i) => urls[i] === urls[start]) };
}

function isBlank({ text, bits }: Canvas, index: number): boolean {
  return !has(bits[index], BIT.code) && /\s/.test(text.charAt(index));
}

function has(bits: number | undefined, wanted: number): boolean {
  return ((bits ?? 0) & wanted) !== 0;
}

function runEnd(start: number, limit: number, continues: (index: number) => boolean): number {
  let end = start + 1;
  while (end < limit && continues(end)) end++;
  return end;
}
