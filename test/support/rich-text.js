import fc from 'fast-check';

const MARKS = ['bold', 'italic', 'underline', 'strike', 'spoiler'];
const WORDS = ['a', 'word', 'Zoë', 'привет', '日本語', '42', '😀', '👩‍👩‍👧', 'e\u0301', ' ', ' ', ' ', '\n', '\n\n', '\t'];
const SYNTAX = [
  ...'*_~|+`\\[]()<>#-!.:@&"=',
  ...['**', '__', '~~', '||', '++', '```', '> ', '>>> ', '# ', '-# ', '- ', '1. ', '](', '&amp;', '<b>'],
  ...['@everyone', '<@123456789012345678>', '<t:0>', '¯\\_(ツ)_/¯', '[a](b)'],
];
const URLS = ['https://example.org/', 'https://example.org/a_b_c?d=e&f#g', 'https://example.org/wiki/A_(b)'];

const inlineStyle = fc.oneof(
  { weight: 5, arbitrary: fc.constantFrom(...MARKS).map((style) => ({ style })) },
  fc.constant({ style: 'code' }),
  fc.constantFrom(...URLS).map((url) => ({ style: 'link', url })),
);

/** Text with inline styles that overlap freely, on whole characters. Links do not overlap each other. */
function prose(tokens, styles) {
  const range = fc.tuple(styles, fc.nat(), fc.nat());
  return fc
    .tuple(fc.array(tokens, { minLength: 1, maxLength: 14, size: 'max' }), fc.array(range, { maxLength: 5 }))
    .map(([pieces, ranges]) => {
      const offset = (n) => pieces.slice(0, n % (pieces.length + 1)).join('').length;
      const spans = [];
      for (const [style, a, b] of ranges) {
        const [start, end] = [offset(a), offset(b)].sort((x, y) => x - y);
        const clash = style.url && spans.some((other) => other.url && other.start < end && start < other.end);
        if (start < end && !clash) spans.push({ ...style, start, end });
      }
      return { text: pieces.join(''), spans };
    });
}

/**
 * Random rich text, full of characters that are markup somewhere. Quotes and code blocks are whole lines.
 * `extraTokens` adds pieces of text, such as bare URLs.
 */
export function richText({ extraTokens = [] } = {}) {
  const tokens = fc.oneof(fc.constantFrom(...WORDS, ...extraTokens), fc.constantFrom(...SYNTAX));
  const inline = prose(tokens, inlineStyle);
  const whole = (style, { text, spans }) => ({ text, spans: [{ ...style, start: 0, end: text.length }, ...spans] });
  const solid = ({ text }) => !text.startsWith('\n') && !text.endsWith('\n');
  const code = fc
    .tuple(inline.filter(solid), fc.constantFrom({}, { language: 'js' }, { language: 'c++' }))
    .map(([{ text }, language]) => whole({ style: 'pre', ...language }, { text, spans: [] }));
  const quote = fc.oneof(inline.filter(solid), code).map((inner) => whole({ style: 'quote' }, inner));
  return fc
    .array(fc.oneof({ weight: 3, arbitrary: inline }, code, quote), { minLength: 1, maxLength: 3 })
    .map(joinLines);
}

function joinLines(blocks) {
  let offset = 0;
  const spans = blocks.flatMap(({ text, spans }) => {
    const moved = spans.map((span) => ({ ...span, start: span.start + offset, end: span.end + offset }));
    offset += text.length + 1;
    return moved;
  });
  return { text: blocks.map(({ text }) => text).join('\n'), spans };
}

/**
 * Each code point with its styles, as `x bold link=URL`, so that `toEqual` compares what a reader sees, however the
 * spans are cut. White space is listed without styles, unless `whitespace` is set.
 */
export function styledCharacters({ text, spans }, { whitespace = false } = {}) {
  let index = 0;
  return [...text].map((character) => {
    const covering = spans.filter(({ start, end }) => start <= index && index < end);
    index += character.length;
    if (!whitespace && /\s/.test(character)) return character;
    const names = covering.map(({ style, url, language }) =>
      (url ?? language) ? `${style}=${url ?? language}` : style,
    );
    return [character, ...new Set(names.sort())].join(' ');
  });
}
