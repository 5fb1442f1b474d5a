import fc from 'fast-check';
import markdownIt from 'markdown-it';
import { describe, expect, test } from 'vitest';
import { concat, link, plain, styled } from '../../src/text/rich-text.ts';
import { escapeMarkdown, parseMarkdown, renderMarkdown } from '../../src/text/markdown.ts';
import { richText, styledCharacters } from '../support/rich-text.js';

const URL = 'https://example.org/a_b_c';

function expectSame(actual, expected) {
  expect(styledCharacters(actual)).toEqual(styledCharacters(concat(expected)));
}

test.each([
  `a_b (Discord): v1.2-rc (ok)! ${URL}`,
  '[ops] hello',
  '¯\\_(ツ)_/¯',
  '6*7*8 cm, 2**3**4, a||b||c, я*ты*он',
  '__init__.py and pkg/__main__.py',
  'def __init__(self): self.__dict__',
  'https://example.org/_a_/*b*/~~c~~ and https://example.org/watch?v=a_',
  'a  \n\n\n    indented\n\tb ',
  '- a\n* b\n+ c\n7. d',
  '<b>a</b> &amp; &#35; <https://example.org>',
  '2 * 3 * 4, 2*(3+4)*5, *.js and *.ts',
  'C++ and C++, a || b || c, ~/a ~/b',
  'C:\\Users\\dana',
  '@everyone #ops snake_case_name, one ` tick',
])('%j is the same text in both directions', (text) => {
  expect(parseMarkdown(text)).toEqual(plain(text));
  expect(renderMarkdown(plain(text))).toBe(text);
});

test.each([
  ['**a** *b* ~~c~~', concat(styled('bold', 'a'), ' ', styled('italic', 'b'), ' ', styled('strike', 'c'))],
  ['++a++ ||b c||', concat(styled('underline', 'a'), ' ', styled('spoiler', 'b c'))],
  ['***@sam*** hello', concat(styled('bold', styled('italic', '@sam')), ' hello')],
  ['`a*b*` ``c`d``', concat(styled('code', 'a*b*'), ' ', styled('code', 'c`d'))],
  ['```go\n\tf(**x**)\n\n> y\n```', styled({ style: 'pre', language: 'go' }, '\tf(**x**)\n\n> y')],
  ['````\n```\n````', styled('pre', '```')],
  ['> a\n> б\nc', concat(styled('quote', 'a\nб'), '\nc')],
  [`😀😀 [docs](${URL})`, concat('😀😀 ', link('docs', URL))],
  [`[[FIRING:1] a](${URL})`, link('[FIRING:1] a', URL)],
  [`[a\\]](${URL})`, link('a]', URL)],
  [`**${URL}**`, styled('bold', URL)],
  ['a**\u2060(b)**', concat('a', styled('bold', '(b)'))],
  ['un**\u2060real\u2060**ly', concat('un', styled('bold', 'real'), 'ly')],
  ['这是**重点**内容', concat('这是', styled('bold', '重点'), '内容')],
  ['\\*a\\* \\|\\|b\\|\\|', '*a* ||b||'],
  [`[a]\\(${URL})`, `[a](${URL})`],
  [`\\[a]: ${URL}`, `[a]: ${URL}`],
  ['\\# a\n\\> b\n\\---\n\\```', '# a\n> b\n---\n```'],
])('%j is read and written', (source, text) => {
  expectSame(parseMarkdown(source), text);
  expect(renderMarkdown(concat(text))).toBe(source);
});

describe('reading', () => {
  test.each([
    ['_a_ __b__', concat(styled('italic', 'a'), ' ', styled('bold', 'b'))],
    ['> a\r\nb', concat(styled('quote', 'a'), '\nb')],
    ['```js\na()```\nb', concat(styled({ style: 'pre', language: 'js' }, 'a()'), '\nb')],
    ['```\nnever closed', styled('pre', 'never closed')],
    [`[](${URL})`, link(URL, URL)],
  ])('%j', (source, text) => expectSame(parseMarkdown(source), text));

  test.each([
    '¯\\_(ツ)_/¯',
    '# a',
    '>_<',
    '>',
    '```',
    'calls[0]()',
    'a[0](b)',
    '[run](javascript:alert(1))',
    'a\\\n  b',
  ])('%j stays as typed', (source) => expect(parseMarkdown(source)).toEqual(plain(source)));
});

describe('writing', () => {
  test.each([
    [styled('bold', ' a\nb '), ' **a**\n**b** '],
    [concat(styled('bold', 'https://example'), '.org/a_b'), '**https://example.org/a_b**'],
    [link(URL, URL), URL],
    [styled({ style: 'link', url: 'mention:1' }, '@sam'), '@sam'],
    [concat('wow!', link('a', 'https://example.org/a)b')), 'wow\\![a](https://example.org/a\\)b)'],
    [styled('spoiler', styled('pre', 'a\nb')), '||`a`||\n||`b`||'],
    [concat('a', styled('pre', 'b'), 'c'), 'a\n```\nb\n```\nc'],
  ])('%j', (text, expected) => expect(renderMarkdown(text)).toBe(expected));

  test('literal text is no style, heading or link to a standard Markdown client', () => {
    const standard = markdownIt();
    // Markers inside a word, and the shrug, are left for the many clients that show the raw text.
    const leftAlone = /[\p{L}\d][*~]+[\p{L}\d]|__[.(]|[./]__|ツ/u;
    fc.assert(
      fc.property(
        richText().filter(({ text }) => !leftAlone.test(text)),
        ({ text }) => {
          expect(standard.render(renderMarkdown(plain(text)))).not.toMatch(/<(em|strong|s|h\d|a|img|blockquote)\b/);
        },
      ),
      { seed: 1, numRuns: 3000 },
    );
  });
});

describe('there and back', () => {
  test('random rich text keeps its characters and styles', () => {
    fc.assert(
      fc.property(richText(), (text) => expectSame(parseMarkdown(renderMarkdown(text)), text)),
      { seed: 2, numRuns: 3000 },
    );
  });

  test('an escaped value is literal inside a style', () => {
    fc.assert(
      fc.property(richText({ extraTokens: [URL] }), ({ text }) => {
        expectSame(parseMarkdown(`**a ${escapeMarkdown(text)} b**`), styled('bold', `a ${text} b`));
      }),
      { seed: 4, numRuns: 300 },
    );
  });

  test('a fence that is followed by 100,000 spaces and a sign is text', () => {
    const source = `\`\`\`${' '.repeat(100_000)}!`;
    expect(parseMarkdown(source)).toEqual(plain(source));
  });

  test('markup past the size limit is not read', () => {
    const source = '**a** '.repeat(30_000);
    expect(parseMarkdown(source)).toEqual(plain(source));
  });

  test('URLs among random rich text stay whole', () => {
    const texts = richText({ extraTokens: [URL] });
    fc.assert(
      fc.property(texts, (text) => {
        const source = renderMarkdown(text);
        expect(source.split(URL).length).toBeGreaterThanOrEqual(text.text.split(URL).length);
        expect(parseMarkdown(source).text).toBe(text.text);
      }),
      { seed: 3, numRuns: 1000 },
    );
  });

  test.each(['*', '[', '>', '||', '`', '\n', '[a](', '*_~~||', '> a\nb\n'])('64 KB of %j survives', (unit) => {
    const half = unit.repeat(32_768 / unit.length);
    const flood = `${half}x${half}`;
    expect(parseMarkdown(flood).text).toContain('x');
    expect(parseMarkdown(renderMarkdown(plain(flood)))).toEqual(plain(flood));
  });
});

test.each(['see __init__.py and _this_', '__main__ calls __init__()'])('no letter of %s gets a backslash', (text) => {
  expect(renderMarkdown(plain(text))).not.toMatch(/\\\p{L}/u);
  expect(parseMarkdown(renderMarkdown(plain(text)))).toEqual(plain(text));
});
