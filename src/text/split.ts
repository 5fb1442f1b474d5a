import { characterBoundary, slice, type RichText, type Span } from './rich-text.js';

/** The best places to cut after, best first. */
const BREAKS = ['\n\n', '\n', '. ', ' '];
const KEPT_WHOLE = new Set(['pre', 'code', 'link']);
const DECORATION = new Set(['bold', 'italic', 'underline']);
/** A part may fall short of the longest that fits by this share. Each try at a length renders all of it. */
const SLACK = 1 / 64;

type Fits = (part: RichText) => boolean;

/**
 * Cuts a text into parts that each fit. `fits` is told the part's index, and holds for no more than `limit`
 * characters. A style that crosses a cut goes on in the next part, unless its markup would crowd out the text.
 * It stops at `maxParts`, and leaves out the rest.
 */
export function split(
  whole: RichText,
  limit: number,
  fits: (part: RichText, index: number) => boolean,
  maxParts = Infinity,
): RichText[] {
  if (whole.text === '' || (whole.text.length <= limit && fits(whole, 0))) return [whole];
  const rich = without(whole, (span) => isCostlyLink(whole.text, span, limit, (part) => fits(part, 1)));
  const parts: RichText[] = [];
  for (let from = 0, guess = 32; from < rich.text.length && parts.length < maxParts;) {
    const index = parts.length;
    // Enough for this part, and to see whether a block that starts in it fits the next.
    const ahead = slice(rich, from, from + 2 * limit + 1);
    const { source, most } = affordable(ahead, limit, guess, (part) => fits(part, index));
    const preferred = bestCut(source, most, (part) => fits(part, index + 1));
    // Markup is not always shorter for a shorter text. And a span that starts inside the first character leaves no text.
    const cut =
      preferred > 0 && fits(slice(source, 0, preferred), index) ? preferred : characterBoundary(source.text, most);
    const part = slice(source, 0, cut);
    // The networks refuse a post of nothing but white space.
    if (index === 0 || part.text.trim() !== '') parts.push(part);
    from += part.text.length;
    guess = most;
  }
  return parts;
}

/** A long URL, beside which there is room for neither the whole label nor half a part of it. */
function isCostlyLink(text: string, span: Span, limit: number, fits: Fits): boolean {
  if (span.style !== 'link' || span.url.length < limit / 4) return false;
  return !fits(slice({ text, spans: [span] }, span.start, Math.min(span.end, span.start + Math.ceil(limit / 2))));
}

/** The text with the styles that leave room for it, and how much of that fits. */
function affordable(rich: RichText, limit: number, guess: number, fits: Fits): { source: RichText; most: number } {
  const measure = (source: RichText): { source: RichText; most: number } => ({
    source,
    most: longestFit(source, limit, guess, fits),
  });
  let best = measure(rich);
  if (best.most < Math.min(limit / 8, rich.text.length / 4)) {
    const undecorated = without(rich, ({ style }) => DECORATION.has(style));
    if (fits(slice(undecorated, 0, 4 * best.most + 1))) best = measure(undecorated);
  }
  if (best.most >= Math.min(2, rich.text.length)) return best;
  const { source, most } = measure(without(best.source, ({ style, start }) => start < 2 && style !== 'spoiler'));
  return { source, most: Math.max(most, 2) };
}

/** Moves away from `guess` in growing steps, since neighbouring parts are mostly alike, and then halves what is left. */
function longestFit(rich: RichText, limit: number, guess: number, fits: Fits): number {
  const all = Math.min(limit, rich.text.length);
  let [low, high] = [0, all];
  let length = Math.min(guess, all);
  for (let step = Math.ceil(guess * SLACK); high - low > (high === all ? 0 : low * SLACK); step *= 4) {
    if (fits(slice(rich, 0, length))) [low, length] = [length, Math.min(length + step, all)];
    else [high, length] = [length - 1, length - step];
    if (length <= low || length > high) length = Math.ceil((low + high) / 2);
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
