import { expect, test } from 'vitest';
import { concat, escapeMarkdown, link, parseMarkdownDocument, plain, styled } from 'saltbridge/adapter';
import { styledCharacters } from '../support/rich-text.js';

const URL = 'https://a.test/x?a=1&b=2';

test.each([
  ['\ufeff## Why\r\nOne\r\ntwo\r\n\r\nthree', concat(styled('bold', 'Why'), '\n\nOne\ntwo\n\nthree')],
  ['- [x] a\n  - b\n\n3. c', '• [x] a\n  • b\n3. c'],
  ['<!-- Describe it\n\nhere -->\na <!-- b --> c', 'a c'],
  [
    '<details>\n<summary>Log</summary>\n\n```sh\n<b>\n```\n</details>',
    concat(styled('bold', 'Log'), '\n', styled({ style: 'pre', language: 'sh' }, '<b>')),
  ],
  [`[a][1] ![](${URL})\n\n[1]: ${URL}`, concat(link('a', URL), ' ', link('image', URL))],
  [`[![<build>](https://b.test/badge.svg)](${URL})`, link('<build>', URL)],
  ['[a](docs/a.md) <script>b</script>', 'a'],
  ['Set the <title> of each page.\n\nAnd the <Head>.', 'Set the <title> of each page.\n\nAnd the <Head>.'],
  ['<style> is ignored', '<style> is ignored'],
  ['a|b\n-|-\n1|2', concat(styled('bold', 'a'), ' | ', styled('bold', 'b'), '\n1 | 2')],
])('the document %j is readable', (source, expected) => {
  expect(styledCharacters(parseMarkdownDocument(source))).toEqual(styledCharacters(concat(expected)));
});

test('an escaped value is only text', () => {
  const value = `# *a* <b> &amp; [c](${URL})\n1. <!-- d`;
  expect(parseMarkdownDocument(escapeMarkdown(value))).toEqual(plain(value));
});

test('a long reference that is used again and again is linked only so often', () => {
  const { text, spans } = parseMarkdownDocument(`${'[a] '.repeat(1000)}\n\n[a]: ${URL.padEnd(10_000, 'x')}`);
  expect(text).toBe('a '.repeat(1000).trim());
  expect(spans).toHaveLength(15);
});
