import { characterBoundary, plain, slice, type RichText } from './rich-text.js';

/** The best places to cut after, best first. */
const BREAKS = ['\n\n', '\n', '. ', ' '];
const KEPT_WHOLE = new Set(['pre', 'code', 'link']);

/**
 * Cuts a text into parts that each fit. `fits` is told the part's index, and holds for no more than `limit`
 * characters. A style that crosses a cut goes on in the next part.
 */
export function split(whole: RichText, limit: number, fits: (part: RichText, index: number) => boolean): RichText[] {
  const parts: RichText[] = [];
  let rest = whole;
  while (rest.text !== '' && !fits(rest, parts.length)) {
    const index = parts.length;
    let source = rest;
    let most = longestFit(source, limit, (part) => fits(part, index));
    if (most < 2) {
      // The styles alone are too long, as with an enormous link.
      source = plain(rest.text.slice(0, rest.spans[0]?.end));
      most = Math.max(
        2,
        longestFit(source, limit, (part) => fits(part, index)),
      );
    }
    const preferred = bestCut(source, most, (part) => fits(part, index + 1));
    // Markup is not always shorter for a shorter text.
    const cut = fits(slice(source, 0, preferred), index) ? preferred : characterBoundary(source.text, most);
    parts.push(slice(source, 0, cut));
    rest = slice(rest, cut);
  }
  // The networks refuse a post of nothing but white space.
  return [...parts, rest].filter(({ text }, index) => text.trim() !== '' || index === 0);
}

function longestFit(text: RichText, limit: number, fits: (part: RichText) => boolean): number {
  let [low, high] = [0, Math.min(limit, text.text.length)];
  while (low < high) {
    const middle = Math.ceil((low + high) / 2);
    if (fits(slice(text, 0, middle))) low = middle;
    else high = middle - 1;
  }
  return low;
}

function bestCut(rich: RichText, most: number, fitsNext: (part: RichText) => boolean): number {
  const { text, spans } = rich;
  if (most >= text.length) return text.length;
  const start = text.slice(0, most);
  const natural = BREAKS.map((mark) => start.lastIndexOf(mark) + mark.length).find((at) => at > Math.max(2, most / 2));
  const cut = natural ?? most;
  const broken = spans.find(({ style, start, end }) => KEPT_WHOLE.has(style) && start > 0 && start < cut && end > cut);
  return characterBoundary(text, broken && fitsNext(slice(rich, broken.start, broken.end)) ? broken.start : cut);
}
