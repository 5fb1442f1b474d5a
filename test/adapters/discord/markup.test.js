import { parse as stockParse } from 'discord-markdown-parser';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseMarkup, renderMarkup } from '../../../adapters/discord/markup.ts';
import { concat, link, plain, styled } from '../../../src/text/rich-text.ts';
import { richText, styledCharacters } from '../../support/rich-text.js';

const ID = '123456789012345678';
const known = (name) => (id) => (id === ID ? name : undefined);
const parse = (content) =>
  parseMarkup(content, { user: known('*sam*'), role: known('ops'), channel: known('general') });
const URL = 'https://example.org/a_b_c';

function expectSame(actual, expected) {
  expect(styledCharacters(actual)).toEqual(styledCharacters(concat(expected)));
}

describe('reading', () => {
  test.each([
    ['**a** *b* _c_', concat(styled('bold', 'a'), ' ', styled('italic', 'b c'))],
    ['__a__ ~~b~~', concat(styled('underline', 'a'), ' ', styled('strike', 'b'))],
    ['***a***', styled('bold', styled('italic', 'a'))],
    ['|| the butler ||', styled('spoiler', ' the butler ')],
    ['`a*b*` ``c`d``', concat(styled('code', 'a*b*'), ' ', styled('code', 'c`d'))],
    ['```go\n\tf(**x**)\n```', styled({ style: 'pre', language: 'go' }, '\tf(**x**)')],
    ['```ansi\n\x1b[1;31mred\x1b[0m\n```', styled('pre', 'red')],
    [
      '*a **b** c* **d *e***',
      concat(
        styled('italic', concat('a ', styled('bold', 'b'), ' c')),
        ' ',
        styled('bold', concat('d ', styled('italic', 'e'))),
      ),
    ],
    ['```word\n```', styled('pre', 'word')],
    ['> a\n> b\nc', concat(styled('quote', 'a\nb'), '\nc')],
    ['a\n>>> b\nc', concat('a\n', styled('quote', 'b\nc'))],
    ['a\n## Title\n-# small', concat('a\n', styled('bold', 'Title'), '\nsmall')],
    [`😀😀 [docs](${URL})`, concat('😀😀 ', link('docs', URL))],
    [`[docs](<${URL}>) <${URL}>`, concat(link('docs', URL), ` ${URL}`)],
    [`**<@${ID}>** hello`, concat(styled('bold', '@*sam*'), ' hello')],
    [`<@!${ID}> <@&${ID}> <#${ID}> <@1> <#2>`, '@*sam* @ops #general @unknown-user #unknown-channel'],
    [`<:cat:${ID}> <a:wave:${ID}> </deploy now:${ID}> <id:guide>`, ':cat: :wave: /deploy now #guide'],
    ['<t:86400> <t:86400:R>', '1970-01-02 00:00 UTC 1970-01-02 00:00 UTC'],
    ['<t:86400:D> <t:61:T> <t:61:S>', '1970-01-02 00:01:01 UTC 1970-01-01 00:01:01 UTC'],
    ['\\*a\\*', '*a*'],
  ])('%j', (content, expected) => expectSame(parse(content), expected));

  test.each([
    'v1.2-rc (ok)! from a_b',
    `${URL} and https://example.org/_a_/*b*`,
    '@everyone lunch',
    '¯\\_(ツ)_/¯',
    '- a\n* b\n\n\n1. c\td',
    'a > b # c',
    '[run](javascript:alert(1))',
    '<t:99999999999999999999>',
  ])('%j stays as typed', (content) => expect(parse(content)).toEqual(plain(content)));

  test.each([
    ['<https://a.test>', true],
    ['**[a](<https://a.test>)** <https://b.test>', true],
    ['<https://a.test> https://b.test', undefined],
    ['<https://a.test> [b](https://b.test)', undefined],
    ['`<https://a.test>`', undefined],
  ])('previews of %j are off: %s', (content, off) => expect(parse(content).noPreview).toBe(off));
});

describe('writing', () => {
  test.each([
    ['v1.2-rc (ok)!', 'v1.2-rc (ok)!'],
    ['\t> a', '\t\\> a'],
    [`see ${URL}.`, `see ${URL}.`],
    [`@everyone <@${ID}>`, `\\@everyone \\<@${ID}>`],
    ['# a\n-# b\n> c\n- d\n1. e', '\\# a\n\\-# b\n\\> c\n\\- d\n1\\. e'],
    [concat('😀😀 ', link('docs', URL)), `😀😀 [docs](${URL})`],
    [link(URL, URL), URL],
    [link('max_size | ~/a_b_c', URL), `[max_size | ~/a_b_c](${URL})`],
    [link('*a*', URL), `\\*a\\* (<${URL}>)`],
    [link('🎉 v2', URL), `🎉 v2 (<${URL}>)`],
    [link('❤️', URL), `❤️ (<${URL}>)`],
    [styled({ style: 'link', url: `mention:${ID}` }, '@a_b'), `<@${ID}>`],
    [styled({ style: 'link', url: 'mention:&1' }, '@sam'), '@sam'],
    [link('https://bank.example', URL), `https://bank.example (<${URL}>)`],
    [link('a]b', URL), `a]b (<${URL}>)`],
    [concat(styled('bold', 'a '), styled('bold', styled('italic', 'b'))), '**a *b*\u2060**'],
    [concat(styled('bold', 'https://example'), '.org/a_b'), '**https://example.org/a_b**'],
    [concat(URL, styled('code', 'x')), `<${URL}>\`x\``],
    [styled('spoiler', 'https://example.org/a||b'), '||https://example.org/a%7C%7Cb||'],
    [styled('spoiler', styled('code', 'a||b')), '||a\\|\\|b||'],
    [styled('spoiler', styled('pre', 'a\nb')), '||`a`||\n||`b`||'],
    [concat('a', styled('quote', 'b'), 'c'), 'a\n> b\nc'],
    [styled({ style: 'pre', language: 'js\n@everyone' }, 'a'), '```\na\n```'],
  ])('%j', (text, expected) => expect(renderMarkup(concat(text))).toBe(expected));

  test("literal text is only text to the library's own rules too", () => {
    const literal = richText().map(({ text }) => text.replaceAll('\t', ' '));
    const shown = ({ type, content, name }) => ({ text: content, twemoji: name, br: '\n' })[type] ?? `{${type}}`;
    fc.assert(
      fc.property(literal, (text) => {
        expect(
          stockParse(renderMarkup(plain(text)), 'extended')
            .map(shown)
            .join(''),
        ).toBe(text);
      }),
      { seed: 1, numRuns: 1000 },
    );
  });
});

describe('there and back', () => {
  /** Leaves out the two losses that have examples above: a label that Discord cannot mask, and a marker in styled code. */
  const carried = ({ text, spans }) =>
    spans.every((span) => {
      const covered = text.slice(span.start, span.end);
      const overlapped = spans.some((other) => other !== span && other.start < span.end && span.start < other.end);
      if (span.style === 'link') return !/[[\]\\*_~|`<>@#.\p{Emoji_Presentation}-]/u.test(covered);
      return span.style !== 'code' || !overlapped || !/\*|__|~~|\|\|/.test(covered);
    });

  test('random rich text keeps its characters and styles', () => {
    fc.assert(
      fc.property(richText().filter(carried), (text) => expectSame(parse(renderMarkup(text)), text)),
      { seed: 2, numRuns: 3000 },
    );
  });

  test('a URL among random literal text stays whole', () => {
    const texts = richText({ extraTokens: [URL] }).map(({ text }) => text);
    fc.assert(
      fc.property(texts, (text) => {
        const markup = renderMarkup(plain(text));
        expect(markup.split(URL).length).toBe(text.split(URL).length);
        expect(parse(markup)).toMatchObject(plain(text));
      }),
      { seed: 3, numRuns: 1000 },
    );
  });

  test.each(['*', '[', '>', '||', '`', '\n', '[a](', '*_~~||', 'http://'])('a flood of %j survives', (unit) => {
    for (const length of [4000, 65_536]) {
      const flood = unit.repeat(length / unit.length);
      expect(parse(`\`\`\`a ${flood}`).text).toContain('a ');
      expect(renderMarkup(plain(flood)).replaceAll('\\', '')).toBe(flood);
    }
  });
});
