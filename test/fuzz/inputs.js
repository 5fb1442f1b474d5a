import fc from 'fast-check';

const FILLERS = ['a', ' ', '\n', '1', '.', '!', '😀', '\u0301', '🇳'];
const STYLES = ['bold', 'italic', 'underline', 'strike', 'spoiler', 'code', 'pre', 'quote', 'link'];

/** Where the `i`th of `count` spans lies, as fractions of the text. */
const LAYOUTS = {
  whole: () => [0, 1],
  apart: (i, count) => [i / count, (i + 0.5) / count],
  touching: (i, count) => [i / count, (i + 1) / count],
  nested: (i, count) => [i / count / 2, 1 - i / count / 2],
  overlapping: (i, count) => [i / count / 2, i / count / 2 + 0.5],
};

/**
 * Recipes for an input of any size: `head`, then `open` many times, `middle`, `close` as many times, and `tail`.
 * Each marker is repeated, and put before a long gap. Then come `count` random mixtures.
 */
export function shapes(markers, seed, count) {
  const token = fc.oneof({ weight: 2, arbitrary: fc.constantFrom(...markers) }, fc.constantFrom(...FILLERS));
  const tokens = (minLength, maxLength) => fc.array(token, { minLength, maxLength }).map((list) => list.join(''));
  const shape = fc.record({
    head: tokens(0, 2),
    open: fc.oneof(token, tokens(2, 4)),
    middle: tokens(0, 1),
    close: fc.oneof(fc.constant(''), tokens(1, 3)),
    tail: tokens(0, 1),
    layout: fc.constantFrom(...Object.keys(LAYOUTS)),
    styles: fc.shuffledSubarray(STYLES, { minLength: 1, maxLength: 4 }),
    urlLength: fc.constantFrom(20, 300, 1970),
  });
  const simple = markers.flatMap((marker) => [
    { head: '', open: marker, middle: '', close: '', tail: '' },
    { head: marker, open: ' ', middle: '', close: '', tail: '!' },
  ]);
  const random = fc.sample(shape, { seed, numRuns: simple.length + count, unbiased: true });
  return random.map((mixture, index) => ({ ...mixture, ...simple[index] }));
}

export function text({ head, open, middle, close, tail }, size) {
  const times = Math.floor((size - (head + middle + tail).length) / (open + close).length);
  return [head, open.repeat(times), middle, close.repeat(times), tail].join('');
}

/** Has a span for every 33 characters, which at 64 KiB is about as many as `sanitise` lets through. */
export function richText(shape, size) {
  const { layout, styles, urlLength } = shape;
  const source = text(shape, size);
  const count = Math.floor(size / 33);
  const url = 'https://a.test/'.padEnd(urlLength, 'x');
  const spans = Array.from({ length: count }, (_, i) => {
    const [start, end] = LAYOUTS[layout](i, count).map((fraction) => Math.floor(fraction * source.length));
    const style = styles[i % styles.length];
    return { style, start, end, ...(style === 'link' && { url }) };
  });
  return { text: source, spans };
}
