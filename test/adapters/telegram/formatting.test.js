import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fromEntities, toEntities } from '../../../adapters/telegram/entities.ts';
import { checkEntities, mentionsIn } from '../../fakes/telegram/rules.js';
import { GROUP, post, setUp, span } from './harness.js';

const STYLES = [
  ...['bold', 'italic', 'underline', 'strike', 'spoiler', 'code', 'quote', 'pre'].map((style) => ({ style })),
  { style: 'pre', language: 'js' },
  { style: 'link', url: 'https://example.org/a_b' },
  { style: 'link', url: 'https://example.org/c' },
];

const richText = fc
  .record({
    characters: fc.array(fc.constantFrom(...'aя *_`\\<\n😀𝒳'), { minLength: 1, maxLength: 30 }),
    ranges: fc.array(fc.tuple(fc.constantFrom(...STYLES), fc.nat(30), fc.nat(30)), { maxLength: 8 }),
  })
  .map(({ characters, ranges }) => {
    const at = (count) => characters.slice(0, count).join('').length;
    const spans = ranges.map(([kind, a, b]) => ({ ...kind, start: at(Math.min(a, b)), end: at(Math.max(a, b)) }));
    return { text: characters.join(''), spans: spans.filter(({ start, end }) => start < end) };
  });

const stylesAt = ({ spans }, index) => spans.filter(({ start, end }) => start <= index && index < end);
const names = (spans) => [...new Set(spans.map(({ style }) => style))].sort();

/** Telegram cannot style code. */
function showable(styles) {
  const code = ['pre', 'code'].find((style) => styles.includes(style));
  if (code && !styles.includes('spoiler') && !styles.includes('link')) {
    return styles.filter((style) => style === code || style === 'quote');
  }
  return styles.filter((style) => style !== 'pre' && style !== 'code');
}

test('random rich text keeps its characters and styles through entities', () => {
  const property = fc.property(richText, (original) => {
    const entities = toEntities(original);
    checkEntities(original.text, entities);
    const back = fromEntities(original.text, entities);
    expect(back.text).toBe(original.text);
    for (let index = 0; index < original.text.length; index++) {
      const [before, after] = [stylesAt(original, index), stylesAt(back, index)];
      expect(names(after)).toEqual(showable(names(before)));
      const detail = ({ style, url, language }) => `${style} ${url} ${language}`;
      expect(before.map(detail)).toEqual(expect.arrayContaining(after.map(detail)));
    }
  });
  fc.assert(property, { seed: 20, numRuns: 500 });
});

test('random posts are accepted, keep their characters and ping nobody', async () => {
  const { send, telegram } = await setUp();
  const withMentions = richText.map(({ text, spans }) => ({ text: `${text.replaceAll('я', '@')} @sam`, spans }));
  const property = fc.asyncProperty(withMentions, async (original) => {
    await send(original);
    const { text, entities } = telegram.posts(GROUP).at(-1);
    expect(text.replaceAll('\u2060', '')).toBe(original.text);
    expect(mentionsIn(text, entities)).toEqual([]);
  });
  await fc.assert(property, { seed: 21, numRuns: 150 });
});

async function shown(text, spans = [], more = {}) {
  const { send, telegram } = await setUp();
  await send({ text, spans }, more);
  return telegram.posts(GROUP)[0];
}

test('text and names that look like markup are shown as typed', async () => {
  const message = await shown('v1.2-rc (ok)! https://example.org/a_b_c', [], { author: { name: 'a_b', network: 'X' } });
  expect(message.text).toBe('a_b (X): v1.2-rc (ok)! https://example.org/a_b_c');
  expect(message.entities).toEqual([{ type: 'bold', offset: 0, length: 7 }]);
});

test('a link after emoji keeps its range', async () => {
  const { entities } = await shown('😀😀 docs', [span('link', 5, 9, { url: 'https://example.org' })]);
  expect(entities).toEqual([{ type: 'text_link', offset: 5, length: 4, url: 'https://example.org' }]);
});

test('a style that ends inside a character takes all of it', async () => {
  expect((await shown('😀😀', [span('bold', 0, 1)])).entities).toEqual([{ type: 'bold', offset: 0, length: 2 }]);
});

test('a quote stays in one piece when a style crosses its edge', async () => {
  const { entities } = await shown('one\ntwo three', [span('bold', 0, 7), span('quote', 4, 13)]);
  expect(entities.filter(({ type }) => type === 'blockquote')).toEqual([{ type: 'blockquote', offset: 4, length: 9 }]);
});

test.each([
  ['@everyone lunch', '@\u2060everyone lunch'],
  ['(@sam),@kim and/@lee', '(@\u2060sam),@\u2060kim and/@\u2060lee'],
  ['write to sam@example.org', 'write to sam@example.org'],
  ['https://social.example/@sam?to=@kim @lee', 'https://social.example/@sam?to=@kim @\u2060lee'],
  ['example.com/@sam', 'example.com/@sam'],
  ['3 @ 5', '3 @ 5'],
])('mentions are inert and nothing else changes: %s', async (typed, expected) => {
  expect((await shown(typed)).text).toBe(expected);
});

test('code keeps its at signs, unless it can no longer be shown as code', async () => {
  expect((await shown('@Override', [span('code', 0, 9)])).text).toBe('@Override');
  const hidden = await shown('@Override', [span('code', 0, 9), span('spoiler', 0, 9)]);
  expect(hidden).toMatchObject({ text: '@\u2060Override', entities: [{ type: 'spoiler', offset: 0, length: 10 }] });
});

test('a sender cannot ping with their name', async () => {
  expect(mentionsIn((await shown('hi', [], { author: { name: '@sam', network: 'X' } })).text)).toEqual([]);
});

test.each([
  ['graph', 'http://prometheus:9090/g', 'graph (http://prometheus:9090/g)'],
  ['Sam', 'mailto:sam@example.org', 'Sam (sam@example.org)'],
  ['http://localhost/x', 'http://localhost/x', 'http://localhost/x'],
])('a link that Telegram never takes is written out: %s', async (label, url, text) => {
  expect(await shown(label, [span('link', 0, label.length, { url })])).toMatchObject({ text, entities: [] });
});

test('a hidden link stays hidden when it is written out, and gets no preview', async () => {
  const { send, calls } = await setUp();
  await send({ text: 'end', spans: [span('spoiler', 0, 3), span('link', 0, 3, { url: 'http://wiki/end' })] });
  expect(calls('sendMessage')[0].params).toMatchObject({
    text: 'end (http://wiki/end)',
    entities: [{ type: 'spoiler', offset: 0, length: 21 }],
    link_preview_options: { is_disabled: true },
  });
});

test('only the users who are to be notified are mentioned, and not by their name on Telegram', async () => {
  const spans = [span('link', 0, 4, { url: 'mention:7' }), span('link', 5, 9, { url: 'mention:8' })];
  const { text, entities } = await shown('@kim @lee', spans, { mentions: ['7'] });
  expect(entities).toMatchObject([{ type: 'text_mention', offset: 0, length: 5, user: { id: 7 } }]);
  expect([text.replaceAll('\u2060', ''), mentionsIn(text)]).toEqual(['@kim @lee', []]);
});

test('an action is shown as one, and a plain post has no entity at all', async () => {
  const author = { name: 'Dana', network: 'IRC' };
  expect((await shown('waves', [], { author, action: true })).text).toBe('* Dana (IRC) waves');
  expect((await shown('hi', [], { author, plain: true })).entities).toEqual([]);
});

test('a preview that was turned off stays off, also after an edit', async () => {
  const { send, adapter, attempt, telegram } = await setUp();
  const copy = await send('https://a.test', { noPreview: true });
  await adapter.edit(copy, post('https://b.test', { noPreview: true }), attempt);
  await send('https://c.test');
  expect(telegram.requests.map(({ params }) => params.link_preview_options?.is_disabled)).toEqual([
    true,
    true,
    undefined,
  ]);
});

test('styles stay on their words when links are written out and mentions defused in many places', async () => {
  const url = 'http://wiki/';
  const spans = [span('link', 7, 8, { url }), span('link', 0, 1, { url }), span('bold', 2, 6), span('italic', 9, 12)];
  const { text, entities } = await shown('a @kim b end', spans);
  expect(text).toBe(`a (${url}) @\u2060kim b (${url}) end`);
  expect(entities.map(({ offset, length }) => text.slice(offset, offset + length))).toEqual(['@\u2060kim', 'end']);
});

test('a post is measured with all that is added to it, and does not fit beyond 100 entities', async () => {
  const { adapter } = await setUp();
  const striped = (count) => ({
    text: 'x '.repeat(count),
    spans: Array.from({ length: count }, (_, index) => span('bold', index * 2, index * 2 + 1)),
  });
  expect(adapter.measure(post('@sam', { author: { name: 'A', network: 'X' } }))).toBe('A (X): @_sam'.length);
  expect(adapter.measure(post(striped(100)))).toBe(200);
  expect(adapter.measure(post(striped(101)))).toBe(Infinity);
});
