import { createRequire } from 'node:module';
import type * as HtmlParser from 'htmlparser2';
import { isSafeUrl, type RichText, type Span, type Style } from './rich-text.js';

/** The parser's work for each tag grows with the depth. */
const MAX_DEPTH = 100;
const MAX_INDENT = 4;

const STYLES = new Map(
  Object.entries({
    bold: 'b strong h1 h2 h3 h4 h5 h6 th summary',
    italic: 'i em',
    underline: 'u ins',
    strike: 's del strike',
    code: 'code tt kbd',
    quote: 'blockquote',
    pre: 'pre',
  }).flatMap(([style, tags]) => tags.split(' ').map((tag) => [tag, { style } as Style])),
);
const BLOCKS = new Set('blockquote caption details div h1 h2 h3 h4 h5 h6 hr li ol pre summary table tr ul'.split(' '));
/** `mx-reply` is the quote that older Matrix clients put in front of a reply. */
const HIDDEN = new Set(['mx-reply', 'script', 'style', 'head', 'title', 'template']);
const MATRIX_USER = /^(?:https:\/\/matrix\.to\/#\/(?:@|%40)|matrix:u\/)/;

let library: typeof HtmlParser | undefined;

type Attributes = Record<string, string>;

/** What an element passes on to those inside it. */
interface Scope {
  hidden?: boolean;
  /** White space counts as it is written. */
  verbatim?: boolean;
  pre?: Extract<Span, { style: 'pre' }>;
  /** `next` is the number of the next item, if they have numbers. */
  list?: { depth: number; next?: number };
  row?: { cells: number };
}

/** Reads HTML as Matrix clients write it. Returns undefined if it is nested over 100 deep. */
export function parseHtml(html: string): RichText | undefined {
  const page = new Page();
  const open: { scope: Scope; spans: Span[] }[] = [];
  let tooDeep = false;
  library ??= createRequire(import.meta.url)('htmlparser2') as typeof HtmlParser;
  const parser = new library.Parser({
    onopentag(tag, attributes) {
      if (open.length >= MAX_DEPTH) {
        tooDeep = true;
        parser.pause();
      }
      const outer = open.at(-1)?.scope ?? {};
      if (outer.hidden || HIDDEN.has(tag)) return void open.push({ scope: { hidden: true }, spans: [] });
      const spans = stylesOf(tag, attributes, outer).map((style) => page.begin(style));
      page.breakLines(breaksAround(tag, outer));
      open.push({ scope: { ...outer, ...enter(page, tag, attributes, outer, spans) }, spans });
    },
    ontext(text) {
      const { hidden, verbatim } = open.at(-1)?.scope ?? {};
      if (!hidden) page.write(text, verbatim);
    },
    onclosetag(tag) {
      const element = open.pop();
      if (!element || element.scope.hidden) return;
      for (const span of element.spans) page.end(span);
      if (tag === 'a' || tag === 'li') page.dropMarker(tag);
      page.breakLines(breaksAround(tag, element.scope));
    },
  });
  parser.end(html);
  return tooDeep ? undefined : page.result();
}

function stylesOf(tag: string, attributes: Attributes, { pre }: Scope): Style[] {
  const spoiler: Style[] = 'data-mx-spoiler' in attributes ? [{ style: 'spoiler' }] : [];
  const url = attributes.href?.trim() ?? '';
  const isLink = tag === 'a' && isSafeUrl(url) && !MATRIX_USER.test(url);
  const style: Style | undefined = isLink ? { style: 'link', url } : STYLES.get(tag);
  return style && !pre ? [...spoiler, style] : spoiler;
}

function breaksAround(tag: string, { list }: Scope): number {
  if (tag === 'p') return list ? 1 : 2;
  return BLOCKS.has(tag) ? 1 : 0;
}

/** Writes what the tag itself shows, and returns how it changes the scope. */
function enter(page: Page, tag: string, attributes: Attributes, outer: Scope, spans: Span[]): Scope {
  const { list, row, pre } = outer;
  switch (tag) {
    case 'br':
      page.write('\n', true);
      break;
    case 'hr':
      page.write('———');
      break;
    case 'img':
      page.write(attributes.alt || attributes.title || '[image]');
      break;
    case 'a':
      page.mention = MATRIX_USER.test(attributes.href ?? '');
      break;
    case 'pre':
      return { verbatim: true, pre: pre ?? spans.find((span) => span.style === 'pre') };
    case 'code': {
      const language = /^language-([\w+#.-]{1,32})$/.exec(attributes.class ?? '')?.[1];
      if (pre && language) pre.language = language;
      return { verbatim: true };
    }
    case 'ul':
    case 'ol': {
      const first = /^\d{1,9}$/.test(attributes.start ?? '') ? Number(attributes.start) : 1;
      return { list: { depth: list ? list.depth + 1 : 0, next: tag === 'ol' ? first : undefined } };
    }
    case 'li':
      page.bullet = '  '.repeat(Math.min(list?.depth ?? 0, MAX_INDENT));
      page.bullet += list?.next === undefined ? '• ' : `${list.next++}. `;
      break;
    case 'tr':
      return { row: { cells: 0 } };
    case 'td':
    case 'th':
      if (row && row.cells++ > 0) page.separate(' | ');
  }
  return {};
}

/** Lays text out. Gaps, markers and styles wait for the next visible character, so that none is left dangling. */
class Page {
  bullet = '';
  /** The next text is the name of a user. */
  mention = false;
  private text = '';
  private readonly spans: Span[] = [];
  private waiting: Span[] = [];
  private breaks = 0;
  private gap = '';

  begin(style: Style): Span {
    const span = { ...style, start: Infinity, end: 0 };
    this.spans.push(span);
    this.waiting.push(span);
    return span;
  }

  end(span: Span): void {
    span.end = this.text.length;
  }

  breakLines(atLeast: number): void {
    this.breaks = Math.max(this.breaks, atLeast);
  }

  separate(gap: string): void {
    this.gap = gap;
  }

  dropMarker(tag: 'a' | 'li'): void {
    if (tag === 'a') this.mention = false;
    else this.bullet = '';
  }

  write(text: string, verbatim = false): void {
    const pieces = verbatim ? text.split(/\r?\n/) : text.split(/[ \t\r\n\f]/);
    for (const [index, piece] of pieces.entries()) {
      if (index > 0 && verbatim) this.breaks++;
      else if (index > 0) this.gap ||= ' ';
      if (piece !== '') this.show(piece.replaceAll('\u00a0', ' '));
    }
  }

  result(): RichText {
    return { text: this.text, spans: this.spans.filter(({ start, end }) => start < end) };
  }

  private show(piece: string): void {
    if (this.text !== '') this.text += this.breaks > 0 ? '\n'.repeat(this.breaks) : this.gap;
    const lineStart = this.text.length;
    this.text += this.bullet;
    for (const span of this.waiting) span.start = span.style === 'quote' ? lineStart : this.text.length;
    this.text += this.mention && !piece.startsWith('@') ? `@${piece}` : piece;
    this.waiting = [];
    this.breaks = 0;
    this.gap = this.bullet = '';
    this.mention = false;
  }
}
