import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseMarkup, renderMarkup } from '../../adapters/discord/markup.ts';
import { concat, link, plain, styled } from '../../src/text/rich-text.ts';
import { split } from '../../src/text/split.ts';
import { parseMarkdown, renderMarkdown } from '../../src/text/markdown.ts';
import { richText, styledCharacters } from '../support/rich-text.js';

const NO_NAMES = { user() {}, role() {}, channel() {} };
const within = (text, limit) => split(text, limit, (part) => part.text.length <= limit);
const characters = (text) => [...new Intl.Segmenter().segment(text)];

/** Each visible character with its styles. */
const visible = ({ text, spans }) =>
  characters(text)
    .filter(({ segment }) => segment.trim() !== '')
    .map(({ segment, index }) => [
      segment,
      spans.filter(({ start, end }) => start <= index && index < end).map(({ style }) => style),
    ]);

test('splitting keeps every character whole, with its styles', () => {
  const words = fc.string({
    unit: fc.constantFrom('a', 'я', ' ', '\n', '. ', '😀', '👩‍👩‍👧', 'e\u0301', '🇳🇱'),
    maxLength: 40,
  });
  const styles = fc.subarray(['bold', 'italic', 'spoiler', 'code', 'pre', 'quote']);
  const piece = fc
    .tuple(words, styles)
    .map(([text, list]) => list.reduce((inner, style) => styled(style, inner), plain(text)));
  const property = fc.property(fc.array(piece), fc.integer({ min: 12, max: 90 }), (pieces, limit) => {
    const whole = concat(...pieces);
    const parts = within(whole, limit);
    expect(parts.filter(({ text }) => text.length > limit)).toEqual([]);
    expect(parts.flatMap(visible)).toEqual(visible(whole));
  });
  fc.assert(property, { seed: 5, numRuns: 300 });
});

test.each([
  ['Discord markup', renderMarkup, parseMarkup],
  ['Markdown', renderMarkdown, parseMarkdown],
])('text that is split to fit as %s keeps its characters and styles', (_, render, parse) => {
  const read = (markup) => styledCharacters(parse(markup, NO_NAMES)).filter((one) => one.trim() !== '');
  // Each format's own tests cover code and links, of which Discord cannot carry every kind.
  const texts = richText().map(({ text, spans }) => ({
    text,
    spans: spans.filter(({ style }) => !/code|link/.test(style)),
  }));
  const property = fc.property(texts, fc.integer({ min: 40, max: 80 }), (whole, limit) => {
    const parts = split(whole, limit, (part) => render(part).length <= limit).map((part) => render(part));
    expect(parts.filter(({ length }) => length > limit)).toEqual([]);
    expect(parts.flatMap(read)).toEqual(styledCharacters(whole).filter((one) => one.trim() !== ''));
  });
  fc.assert(property, { seed: 6, numRuns: 500 });
});

test('a cut falls between words, and before a code block that fits whole', () => {
  expect(within(plain('one two three four'), 10).map(({ text }) => text)).toEqual(['one two ', 'three four']);
  const block = styled({ style: 'pre', language: 'js' }, 'let a = 1;\nlet b = 2;');
  expect(within(concat('Look:\n', block), 24)).toEqual([plain('Look:\n'), block]);
});

test('a link too long for any post gives way, and its text arrives', () => {
  const text = concat(styled({ style: 'link', url: 'x'.repeat(500) }, 'here'), ' and more');
  const parts = split(text, 50, ({ text, spans }) => text.length + (spans[0]?.url.length ?? 0) <= 50);
  expect(parts.map((part) => part.text).join('')).toBe('here and more');
});

const forDiscord = (text) => split(text, 2000, (part) => renderMarkup(part).length <= 2000);
const urlOf = (length) => 'https://a.test/'.padEnd(length, 'x');

test.each([1200, 1970, 1995])('4,000 characters under a link with a URL of %i make a handful of posts', (length) => {
  const words = 'word '.repeat(800);
  const parts = forDiscord(concat('see ', styled('spoiler', link(words, urlOf(length)))));
  expect(parts).toHaveLength(3);
  expect(parts.flatMap(visible)).toEqual(visible(concat('see ', styled('spoiler', words))));
});

test('many links with long URLs and short labels are all kept', () => {
  const parts = forDiscord(concat(...Array(20).fill(concat(styled('bold', link('log', urlOf(900))), ' '))));
  expect(parts.flatMap(({ spans }) => spans.map(({ style }) => style))).toEqual(
    Array(20).fill(['bold', 'link']).flat(),
  );
});

test('decoration gives way when its markup would crowd out the text', () => {
  const decorated = styled('bold', styled('italic', styled('underline', 'a')));
  const parts = split(
    concat(...Array(600).fill(concat(decorated, 'b'))),
    400,
    ({ text, spans }) => text.length + 7 * spans.length <= 400,
  );
  expect(parts.map(({ text }) => text.length)).toEqual([400, 400, 400]);
});

test('ten times the text is measured about ten times as much', () => {
  const measured = (length) => {
    let sum = 0;
    split(plain('word '.repeat(length / 5)), 100, ({ text }) => {
      sum += text.length;
      return text.length <= 100;
    });
    return sum;
  };
  expect(measured(50_000) / measured(5000)).toBeLessThan(11);
});

test('parts that are alike are measured only a few times each', () => {
  let tries = 0;
  const parts = split(plain('word '.repeat(13_000)), 2000, ({ text }) => (tries++, text.length <= 777));
  expect(parts.slice(0, -1).filter(({ text }) => text.length < 755 || text.length > 777)).toEqual([]);
  expect(tries / parts.length).toBeLessThan(4);
});

test('splitting stops at the number of parts that is wanted, and blank ones do not count', () => {
  const parts = split(plain(`one${' '.repeat(22)}two three four`), 5, ({ text }) => text.length <= 5, 2);
  expect(parts.map(({ text }) => text.trim())).toEqual(['one', 'two']);
});

test('a span that starts inside the first character does not keep the text from being cut', () => {
  const text = `😀${'a'.repeat(20)}`;
  const fitsTen = (part) => part.text.length <= 10;
  const parts = split({ text, spans: [{ style: 'code', start: 1, end: 11 }] }, 10, fitsTen, 100);
  expect(parts.map((part) => part.text)).toEqual([text.slice(0, 10), text.slice(10, 20), text.slice(20)]);
});
