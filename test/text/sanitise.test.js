import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { concat, join, link, plain, styled } from '../../src/text/rich-text.ts';
import { sanitise, sanitiseText } from '../../src/text/sanitise.ts';

describe('control characters', () => {
  test.each([
    ['a\x1b[2J\x1b[1;31mb\x1b(B\x1b[m', 'ab'],
    ['a\x1b]0;title\x07b\x1b]8;;https://a.test\x1b\\c', 'abc'],
    ['a\0\x07\x08\x7f\x85\x9b2Jb\x1b', 'ab'],
    ['\x1b\x1b[0m[2J', '[2J'],
    ['photo\u202egpj.exe \u2066a\u2069', 'photogpj.exe a'],
    ['a\r\nb\rc\u2028d', 'a\nb\nc\nd'],
    ['half \ud83d', 'half \ufffd'],
    ['a\tb\n👩‍👩‍👧 می\u200cخواهم \u200f', 'a\tb\n👩‍👩‍👧 می\u200cخواهم \u200f'],
  ])('%j becomes %j', (text, clean) => {
    expect(sanitiseText(text)).toBe(clean);
    expect(sanitise(plain(text))).toEqual(plain(clean));
  });

  test('styles stay on their characters', () => {
    const word = fc.string({ unit: fc.constantFrom('a', '😀', '\0', '\x1b[31m', '\r\n', '\u202e') });
    const property = fc.property(fc.array(word), (words) => {
      const build = (clean) => concat(...words.map((text, i) => styled(i % 2 ? 'bold' : 'code', clean(text))));
      expect(sanitise(build((text) => text))).toEqual(build(sanitiseText));
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});

describe('spans', () => {
  test.each([
    null,
    { style: 'bold', start: 2, end: 1 },
    { style: 'bold', start: 0.5, end: NaN },
    { style: 'bold', start: 9, end: 12 },
    { style: 'blink' },
    { style: 'link' },
    { style: 'link', url: 'javascript:alert(1)' },
    { style: 'link', url: 'mention:1' },
    { style: 'link', url: 'https://a.test/\x1b[2J' },
    { style: 'link', url: `https://a.test/${'x'.repeat(2048)}` },
  ])('a malformed or unsafe one is dropped (%#)', (span) => {
    expect(sanitise({ text: 'abc', spans: [span && { start: 0, end: 3, ...span }] })).toEqual(plain('abc'));
  });

  test('those of one style that overlap become one', () => {
    const spans = Array.from({ length: 5000 }, (_, start) => ({ style: 'bold', start, end: start + 2 }));
    const text = 'a'.repeat(5001);
    expect(sanitise({ text, spans })).toEqual(styled('bold', text));
  });

  test('their number is bounded, and no spoiler is given away', () => {
    const { text, spans } = sanitise(join(Array(5000).fill(styled('spoiler', 'a')), ' '));
    expect(spans).toHaveLength(2000);
    expect(spans.at(-1)).toEqual({ style: 'spoiler', start: 3998, end: text.length });
  });
});

describe('links', () => {
  test.each([
    ['https://bank.test', 'https://other.test'],
    ['log in at Bank.test now', 'https://other.test/bank.test'],
    ['bank.test', 'https://bank.test.other.test'],
    ['https://bank.test', 'https://bank.test@other.test'],
    ['bank\u200b．test', 'https://other.test'],
    ['https://code.test/good', 'https://code.test/bad'],
    ['help@bank.test', 'mailto:help@other.test'],
    ['bank\u200a.test', 'https://other.test'],
    ['https:/\u200a/bank.test/login', 'https://other.test'],
    ['https:/bank.test', 'https://other.test'],
    ['//bank.test', 'https://other.test'],
    ['192.0.2.1', 'https://other.test'],
  ])('the target of [%s](%s) is shown', (label, url) => {
    const around = (middle) => concat(styled('spoiler', middle), styled('bold', ' b'));
    const shown = sanitise(around(link(label, url)));
    expect(shown).toEqual(around(`${label} (${url})`));
    expect(sanitise(shown)).toEqual(shown);
  });

  test.each(['', '\u200b'])('a domain cannot be disguised in two halves, with %j between', (gap) => {
    const halves = concat(link('bank', 'https://other.test'), gap, link('.test', 'https://other.test'));
    expect(sanitise(halves).text).toContain('(https://other.test)');
  });

  test.each([
    ['the docs.', 'https://a.test'],
    ['v1.2.3, e.g. index.js or src/main.py', 'https://a.test'],
    ['A.test', 'https://www.a.test/page'],
    ['https://a.test/long/pa…', 'https://a.test/long/path'],
    ['https://bücher.test/ä', 'https://bücher.test/ä'],
    ['sam@a.test', 'mailto:sam@a.test'],
  ])('[%s](%s) stays a link', (label, url) => expect(sanitise(link(label, url))).toEqual(link(label, url)));
});
