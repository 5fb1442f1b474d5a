import type { StateInline, Token } from 'markdown-it';
import { lazyParser } from './library.js';
import { isSafeUrl, join, MAX_MARKUP_LENGTH, plain, styled, type RichText, type Span } from '../rich-text.js';
import { JOINER, type Mark } from '../span-tree.js';
import { ASCII_PUNCTUATION, isInsideWord, MARKERS, VERBATIM } from './syntax.js';

const QUOTE = /^>( |$)/;
const FENCE = /^(`{3,}) *(?:([\w+#.-]+) *)?$/;
const MARKER_RUN = /\*+|_+|~+|\++|\|+/y;
const LITERAL = new RegExp(
  `${VERBATIM.source}|\\\\(?!${ASCII_PUNCTUATION.source})|[^\\\\*_~+|\`[\\]][^\\\\*_~+|\`[\\]h¯]*`,
  'uy',
);
const TAGS: Record<string, Mark> = { strong: 'bold', em: 'italic', s: 'strike', u: 'underline', spoiler: 'spoiler' };
const EXTRA_TAGS = new Map([
  [MARKERS.underline, 'u'],
  [MARKERS.spoiler, 'spoiler'],
]);

// Only the inline rules: Markdown's block rules would fold lines, drop indentation and renumber lists.
const parser = lazyParser('zero', (markdown) => {
  markdown.enable(['escape', 'backticks', 'emphasis', 'strikethrough', 'link']);
  markdown.normalizeLink = (url) => url;
  markdown.validateLink = isSafeUrl;
  markdown.inline.ruler.at('text', readLiteral);
  markdown.inline.ruler.after('text', 'word', readMarkerInWord);
  markdown.inline.ruler.before('emphasis', 'extra', readExtraMarker);
  markdown.inline.ruler2.before('emphasis', 'extra', tagExtraMarkers);
});

export function parseMarkdown(source: string): RichText {
  if (source.length > MAX_MARKUP_LENGTH) return plain(source);
  return readBlocks(source.split(/\r\n?|\n/), false);
}

function readBlocks(lines: string[], quoted: boolean): RichText {
  const blocks: RichText[] = [];
  const isQuote = (line: string): boolean => !quoted && QUOTE.test(line);
  const find = (from: number, test: (line: string) => boolean): number => {
    while (from < lines.length && !test(lines[from]!)) from++;
    return from;
  };
  for (let start = 0, end; start < lines.length; start = end) {
    const [, fence, language] = FENCE.exec(lines[start]!) ?? [];
    if (fence) {
      end = find(start + 1, (line) => line.trimEnd().endsWith(fence)) + 1;
      blocks.push(readCodeBlock(lines.slice(start, end), fence, language));
    } else if (isQuote(lines[start]!)) {
      end = find(start, (line) => !isQuote(line));
      const inner = lines.slice(start, end).map((line) => line.replace(QUOTE, ''));
      blocks.push(inner.some(Boolean) ? styled('quote', readBlocks(inner, true)) : asTyped(lines.slice(start, end)));
    } else {
      end = find(start, (line) => isQuote(line) || FENCE.test(line));
      blocks.push(readInline(lines.slice(start, end).join('\n')));
    }
  }
  return join(blocks, '\n');
}

/** The closing fence may follow the code on its last line, or be missing. */
function readCodeBlock(lines: string[], fence: string, language: string | undefined): RichText {
  let code = lines.slice(1).join('\n');
  if (code.trimEnd().endsWith(fence)) code = code.trimEnd().slice(0, -fence.length).replace(/\n$/, '');
  return code === '' ? asTyped(lines) : styled({ style: 'pre', ...(language && { language }) }, code);
}

function asTyped(lines: string[]): RichText {
  return plain(lines.join('\n'));
}

function readInline(source: string): RichText {
  const tokens: Token[] = [];
  parser().inline.parse(source, parser(), {}, tokens);
  let text = '';
  const spans: Span[] = [];
  const open: { tag: string; start: number; url: string }[] = [];
  const depths = new Map<string, number>();
  for (const token of tokens) {
    const start = text.length;
    depths.set(token.tag, (depths.get(token.tag) ?? 0) + token.nesting);
    if (token.nesting === 1) {
      const url = String(token.attrGet('href') ?? '');
      // `handlers[0]()` is a link without a target to the parser.
      if (token.tag === 'a' && url === '') text += '[';
      open.push({ tag: token.tag, start, url });
    } else if (token.nesting === -1) {
      const { tag, start: from, url } = open.pop()!;
      if (tag === 'a' && url === '') text += ']()';
      if (url !== '' && from === start) text += url;
      if (url !== '') spans.push({ style: 'link', url, start: from, end: text.length });
      const style = TAGS[tag];
      if (style && from < start && depths.get(tag) === 0) spans.push({ style, start: from, end: start });
    } else if (token.type === 'code_inline') {
      text += token.content;
      spans.push({ style: 'code', start, end: text.length });
    } else {
      text += token.content.replaceAll(JOINER, '');
    }
  }
  return { text, spans };
}

/** Takes the place of the library's rule for text, which neither stops at `|` nor steps over URLs. */
function readLiteral(state: StateInline, silent: boolean): boolean {
  LITERAL.lastIndex = state.pos;
  if (!LITERAL.test(state.src)) return false;
  const end = Math.min(LITERAL.lastIndex, state.posMax);
  if (!silent) state.pending += state.src.slice(state.pos, end);
  state.pos = end;
  return true;
}

function readMarkerInWord(state: StateInline, silent: boolean): boolean {
  const { src, pos } = state;
  // The rules for markers take one character at a time when silent, and a long run must not be measured at each.
  if (src[pos - 1] === src[pos]) return false;
  MARKER_RUN.lastIndex = pos;
  const run = MARKER_RUN.exec(src)?.[0] ?? '';
  const end = pos + run.length;
  if (!run || !isInsideWord(src.slice(Math.max(pos - 2, 0), pos), src.slice(end, end + 2))) return false;
  if (!silent) state.pending += run;
  state.pos = end;
  return true;
}

/** Offers a run of exactly two `+` or `|` to the library, which pairs it by the rules of emphasis. */
function readExtraMarker(state: StateInline, silent: boolean): boolean {
  const marker = state.src.slice(state.pos, state.pos + 2);
  if (silent || !EXTRA_TAGS.has(marker)) return false;
  const { length, can_open: open, can_close: close } = state.scanDelims(state.pos, true);
  state.push('text', '', 0).content = state.src.slice(state.pos, state.pos + length);
  const token = state.tokens.length - 1;
  if (length === 2) state.delimiters.push({ marker: marker.charCodeAt(0), length: 0, token, end: -1, open, close });
  state.pos += length;
  return true;
}

function tagExtraMarkers(state: StateInline): void {
  for (const delimiters of [state.delimiters, ...state.tokens_meta.map((meta) => meta?.delimiters ?? [])]) {
    for (const { token, end } of delimiters) {
      const opener = state.tokens[token]!;
      const tag = EXTRA_TAGS.get(opener.content);
      if (!tag || end < 0) continue;
      Object.assign(opener, { type: `${tag}_open`, tag, nesting: 1, content: '' });
      Object.assign(state.tokens[delimiters[end]!.token]!, { type: `${tag}_close`, tag, nesting: -1, content: '' });
    }
  }
}
