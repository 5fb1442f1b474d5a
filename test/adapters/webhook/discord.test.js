import { expect, test } from 'vitest';
import { formOf, openHook, SECRET, styles } from './hook.js';

const post = openHook({ format: 'discord' });

test('content and embeds are shown under the name that the sender chose', async () => {
  const embed = {
    author: { name: 'Monitor', url: 'https://status.example' },
    title: 'api is down',
    url: 'https://status.example/api',
    description: 'Since [09:30](https://status.example/log), `a :x: b`',
    fields: [
      { name: 'Error', value: '*timeout*', inline: true },
      { name: '\u200b', value: '\u200b' },
      { name: 'Hosts', value: 'a\nb' },
    ],
    image: { url: 'https://status.example/graph.png' },
    footer: { text: 'every 60 s' },
  };
  const sender = { username: 'Uptime', avatar_url: 'https://status.example/icon.png' };
  const { status, body, event } = await post({ content: ':rocket: **Look**', ...sender, flags: 4, embeds: [embed] });
  expect([status, body]).toEqual([204, undefined]);
  expect(event).toMatchObject({ sender: { name: 'Uptime', avatarUrl: sender.avatar_url }, noPreview: true });
  expect(event.sender.id).toBeUndefined();
  expect(event.text.text.split('\n')).toEqual([
    ...['🚀 Look', 'Monitor', 'api is down', 'Since 09:30, a :x: b', 'Error: timeout', 'Hosts', 'a', 'b'],
    ...['https://status.example/graph.png', 'every 60 s'],
  ]);
  expect(styles(event.text)).toEqual(expect.arrayContaining(['bold Look', 'https://status.example/api api is down']));
});

test('text and link buttons in components are shown', async () => {
  const button = { type: 2, style: 5, label: 'Open', url: 'https://ci.example' };
  const section = { type: 9, components: [{ type: 10, content: 'Built' }], accessory: button };
  const { event } = await post({ flags: 1 << 15, components: [{ type: 17, components: [section] }] });
  expect([event.text.text, styles(event.text)]).toEqual(['Built\nOpen', ['https://ci.example Open']]);
});

test.each([
  ['a field', formOf({ content: 'hi' })],
  ['payload_json', formOf({ payload_json: '{"content": "hi"}' })],
  ['payload_json with a file name', formOf({ payload_json: ['blob', '{"content": "hi"}'] })],
  ['an encoded form', new URLSearchParams({ content: 'hi' })],
])('the content may come in %s', async (_, body) => {
  expect(await post(body)).toMatchObject({ status: 204, shown: 'hi', event: { sender: { name: 'hook' } } });
});

test('an uploaded picture arrives as a file, and not as its attachment:// address', async () => {
  const json = JSON.stringify({ embeds: [{ title: 'Load', image: { url: 'attachment://load.png' } }] });
  const { shown, event } = await post(formOf({ payload_json: json, 'files[0]': ['load.png', 'pixels'] }));
  expect([shown, event.files]).toMatchObject(['Load', [{ name: 'load.png', kind: 'photo', size: 6 }]]);
});

test.each([`hook/${SECRET}?wait=true`, `hook?token=${SECRET}&wait=True`])('%s gets the message back', async (url) => {
  const { status, body } = await post({ content: 'hi' }, {}, url);
  expect([status, JSON.parse(body)]).toMatchObject([200, { id: expect.stringMatching(/^\d{17,19}$/), content: 'hi' }]);
});

test('a query that a client appends to the token does not spoil it', async () => {
  expect((await post({ content: 'hi' }, {}, `hook?token=${SECRET}?wait=true`)).shown).toBe('hi');
});

test('refusals are JSON, and a 429 has its wait there too', async () => {
  const slow = openHook({ format: 'discord', perSecond: 0.1 });
  const answers = [await post({}), await post({ content: 'hi' }, {}, 'hook/wrong'), await slow({}), await slow({})];
  expect(answers.map(({ status }) => status)).toEqual([400, 401, 400, 429]);
  expect(JSON.parse(answers[0].body).message).toContain('no text');
  expect(JSON.parse(answers[3].body).retry_after).toBe(1);
});

test('markup beyond the limit is refused, though it would come to little text', async () => {
  const embeds = Array.from({ length: 100 }, () => ({ description: '**a** '.repeat(200) }));
  expect((await post({ embeds })).status).toBe(413);
});
