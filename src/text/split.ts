import { characterBoundary, slice, type RichText, type Span } from './rich-text.js';

/** The best places to cut after, best first. */
const BREAKS = ['\n\n', '\n', '. ', ' '];
const KEPT_WHOLE = new Set(['pre', 'code', 'link']);
const DECORATION = new Set(['bold', 'italic', 'underline']);

type Fits = (part: RichText) => boolean;

/**
 * Cuts a text into parts that each fit. `fits` is told the part's index, and holds for no more than `limit`
 * characters. A style that crosses a cut goes on in the next part, unless its markup would crowd out the text.
 */
export function split(whole: RichText, limit: number, fits: (part: RichText, index: number) => boolean): RichText[] {
  if (whole.text === '' || (whole.text.length <= limit && fits(whole, 0))) return [whole];
  const rich = without(whole, (span) => isCostlyLink(whole.text, span, limit, (part) => fits(part, 1)));
  const parts: RichText[] = [];
  for (let from = 0; from < rich.text.length; from += parts.at(-1)!.text.length) {
    const index = parts.length;
    // Enough for this part, and to see whether a block that starts in it fits the next.
    const ahead = slice(rich, from, from + 2 * limit + 1);
    const { source, most } = affordable(ahead, limit, (part) => fits(part, index));
    const preferred = bestCut(source, most, (part) => fits(part, index + 1));
    // Markup is not always shorter for a shorter text.
    const cut = fits(slice(source, 0, preferred), index) ? preferred : characterBoundary(source.text, most);
    parts.push(slice(source, 0, cut));
  }
  // The networks refuse a post of nothing but white space.
  return parts.filter(({ text }, index) => text.trim() !== '' || index === 0);
}

/** A long URL, beside which there is room for neither the whole label nor half a part of it. */
function isCostlyLink(text: string, span: Span, limit: number, fits: Fits): boolean {
  if (span.style !== 'link' || span.url.length < limit / 4) return false;
  return !fits(slice({ text, spans: [span] }, span.start, Math.min(span.end, span.start + Math.ceil(limit / 2))));
}

/** The text with the styles that leave room for it, and how much of that fits. */
function affordable(rich: RichText, limit: number, fits: Fits): { source: RichText; most: number } {
  const measure = (source: RichText): { source: RichText; most: number } => ({
    source,
    most: longestFit(source, limit, fits),
  });
  let best = measure(rich);
  if (best.most < Math.min(limit / 8, rich.text.length)) {
    const undecorated = measure(without(rich, ({ style }) => DECORATION.has(style)));
    if (undecorated.most > 4 * best.most) best = undecorated;
  }
  if (best.most >= Math.min(2, rich.text.length)) return best;
  const { source, most } = measure(without(best.source, ({ style, start }) => start < 2 && style !== 'spoiler'));
  return { source, most: Math.max(most, 2) };
}

/** Searches upwards first, so that the work is in proportion to what fits. */
function longestFit(rich: RichText, limit: number, fits: Fits): number {
  let [low, high] = [0, Math.min(limit, rich.text.length)];
  let overshot = false;
  while (low < high) {
    const length: number = overshot ? Math.ceil((low + high) / 2) : Math.min(high, Math.max(4 * low, 32));
    if (fits(slice(rich, 0, length))) low = length;
    else [high, overshot] = [length - 1, true];
  }
  return low;
}

function without({ text, spans }: RichText, dropped: (span: Span) => boolean): RichText {
  return { text, spans: spans.filter((span) => !dropped(span)) };
}

function bestCut(rich: RichText, most: number, fitsNext: Fits): number {
  const { text, spans } = rich;
  if (most >= text.length) return text.length;
  const start = text.slice(0, most);
  const natural = BREAKS.map((mark) => start.lastIndexOf(mark) + mark.length).find((at) => at > Math.max(2, most / 2));
  const cut = natural ?? most;
  const broken = spans.find(({ style, start, end }) => KEPT_WHOLE.has(style) && start > 0 && start < cut && end > cut);
  return characterBoundary(text, broken && fitsNext(slice(rich, broken.start, broken.end)) ? broken.start : cut);
}
