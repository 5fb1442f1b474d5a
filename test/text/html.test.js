import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseHtml } from '../../src/text/html-parse.ts';
import { renderHtml } from '../../src/text/html-render.ts';
import { concat, lines, link, plain, styled } from '../../src/text/rich-text.ts';
import { richText, styledCharacters } from '../support/rich-text.js';

test.each([
  ['a <b>bold</b>\n  <em>word</em> ', concat('a ', styled('bold', 'bold'), ' ', styled('italic', 'word'))],
  ['<p>one</p>\n<p>two<br />\nthree</p>\n', plain('one\n\ntwo\nthree')],
  ['1 &lt; 2 &amp;&amp; &#x1F600;', plain('1 < 2 && 😀')],
  ['<span data-mx-spoiler="why">it</span>', styled('spoiler', 'it')],
  ['<blockquote>\n<p>said</p>\n</blockquote>\n', styled('quote', 'said')],
  [
    '<pre><code class="language-js">if (a)\n  b();\n</code></pre>then',
    lines(styled({ style: 'pre', language: 'js' }, 'if (a)\n  b();'), 'then'),
  ],
  ['<ol start="3"><li><p>a</p><ul><li>b<li></ul><li>c</ol>d', plain('3. a\n  • b\n4. c\nd')],
  ['<table><tr><td>a</td> <td>b</td><tr><td>c<td>d</table>', plain('a | b\nc | d')],
  ['<h1>Title</h1>text', lines(styled('bold', 'Title'), 'text')],
  ['<a href="https://a.test/?x=1&amp;y">here</a>', link('here', 'https://a.test/?x=1&y')],
  ['<a href="javascript:alert(1)">a</a> <a href="mention:1">b</a>', plain('a b')],
  ['<a href="https://matrix.to/#/@al:a.test">Al B</a>: hi', plain('@Al B: hi')],
  ['<img data-mx-emoticon src="mxc://a/b" alt=":cat:">', plain(':cat:')],
  ['<mx-reply><blockquote>old</blockquote></mx-reply>new<script>x</script><!-- y -->', plain('new')],
  ['<b></b></i><constructor>a <u>b', concat('a ', styled('underline', 'b'))],
])('reads %j', (html, expected) => {
  expect(parseHtml(html)).toEqual(expected);
});

test('gives up on HTML that is nested too deeply', () => {
  expect(parseHtml(`${'<b>'.repeat(100)}a`).text).toBe('a');
  expect(parseHtml(`${'<b>'.repeat(101)}a`)).toBeUndefined();
  expect(parseHtml('<div>'.repeat(200_000))).toBeUndefined();
});

test('text and link targets stay text', () => {
  const text = concat(
    '<img src=x> & ',
    link('a', 'https://a.test/"><b>'),
    styled({ style: 'link', url: 'data:x' }, 'b'),
  );
  expect(renderHtml(text)).toBe('&lt;img src=x&gt; &amp; <a href="https://a.test/&quot;&gt;&lt;b&gt;">a</a>b');
});

test('indentation and empty lines survive', () => {
  const text = concat('a\n  b  c\n\n', styled('quote', 'q'), '\n\n', styled('pre', ' x\n\ny'), '\nz');
  expect(parseHtml(renderHtml(text))).toEqual(text);
});

test('every visible character keeps its styles there and back', () => {
  const visible = (text) => styledCharacters(text).filter((character) => !/^\s$/.test(character));
  const property = fc.property(richText(), (text) => {
    expect(visible(parseHtml(renderHtml(text)))).toEqual(visible(text));
  });
  fc.assert(property, { seed: 17, numRuns: 300 });
});
