import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { createBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { probeAdapters, probeRooms } from '../support/rooms.js';
import { until } from '../support/wait.js';

let probe, bridge;
const plain = (text) => ({ text, spans: [] });
const edit = (event, text) => probe.emit(bridge, { ...event, kind: 'edit', text: plain(text), editedAt: Date.now() });
const remove = ({ chat, id }) => probe.emit(bridge, { kind: 'delete', chat, id });
const react = (chat, id, user, emoji, added) =>
  probe.emit(bridge, { kind: 'reaction', chat, id, sender: { id: user, name: user }, emoji, added });

/** Lanes keep their order, so all that was said before has been dealt with once this arrives. */
async function settle(room) {
  const marker = `marker ${Math.random()}`;
  await probe.say(bridge, `${room}-a`, marker);
  await Promise.all([probe.heard(`${room}-b`, marker), probe.heard(`${room}-c`, marker)]);
  probe.done = probe.done.filter((call) => call.text?.text !== marker);
}

beforeAll(async () => {
  probe = await startProbe();
  const names = 'basic names restart early split same reply react files large loop blocked overtake'.split(' ');
  bridge = await createBridge({
    adapters: probeAdapters(probe, { textLimit: 300 }),
    rooms: {
      ...probeRooms(...names),
      oneway: {
        members: [{ chat: 'probe:feed', direction: 'in' }, { chat: 'probe:log', direction: 'out' }, 'probe:talk'],
      },
    },
    permissions: { 'probe:troll': 'blocked' },
    files: { maxMegabytes: 2 },
  });
  bridge.configure({ publicUrl: bridge.url });
  await bridge.start();
});
afterAll(async () => {
  await bridge.close();
  probe.close();
});

test('a message reaches every other chat of its room once, and is not echoed', async () => {
  const event = await probe.say(bridge, 'basic-a', 'hello');
  await probe.emit(bridge, event);
  await probe.say(bridge, 'basic-b', 'same id, other chat', { id: event.id });
  await settle('basic');
  expect(probe.texts('basic-c')).toEqual(['hello', 'same id, other chat']);
  expect(probe.texts('basic-b')).toEqual(['hello']);
  await probe.heard('basic-a', 'same id');
  expect(probe.texts('basic-a')).toEqual(['same id, other chat']);
  expect(probe.calls('basic-b')[0]).toMatchObject({ author: { name: 'Dana', network: 'Probe' }, room: 'basic' });
  expect(probe.calls('basic-b')[0].message).toMatch(/^%.{44}\.sha256$/);
});

test('a chat with a direction only speaks, or only listens', async () => {
  await probe.say(bridge, 'log', 'unheard');
  await probe.say(bridge, 'talk', 'from talk');
  await probe.say(bridge, 'feed', 'from feed');
  await Promise.all([probe.heard('log', 'from feed'), probe.heard('talk', 'from feed')]);
  expect([probe.texts('feed'), probe.texts('talk'), probe.texts('log')]).toEqual([
    [],
    ['from feed'],
    ['from talk', 'from feed'],
  ]);
});

test('a name cannot break the line or claim another network', async () => {
  for (const name of ['alice@example.org (Salty)\n\u202e', ' ', '😀'.repeat(200)]) {
    await probe.say(bridge, 'names-a', 'hi', { sender: { id: '7', name } });
  }
  await settle('names');
  const names = probe.calls('names-b').map(({ author }) => author.name);
  expect(names).toEqual(['alice@example.org [Salty]', 'user 7', `${'😀'.repeat(31)}…`]);
});

test('a blocked user is not relayed', async () => {
  await probe.say(bridge, 'blocked-a', 'spam', { sender: { id: 'troll', name: 'T' } });
  await settle('blocked');
  expect(probe.texts('blocked-b')).toEqual([]);
});

test('a reply, an edit and a delete land on the right copy after a restart', async () => {
  const event = await probe.say(bridge, 'restart-a', 'frist');
  const copy = await probe.heard('restart-b', 'frist');
  await settle('restart');
  await bridge.restart();
  await probe.say(bridge, 'restart-b', 'typo!', { replyTo: { id: copy.id } });
  expect((await probe.heard('restart-a', 'typo!')).replyTo.id).toBe(event.id);
  await edit(event, 'first');
  await remove(event);
  await settle('restart');
  expect(probe.calls('restart-b', 'edit')).toMatchObject([{ id: copy.id, text: { text: 'first' } }]);
  expect(probe.calls('restart-b', 'delete')).toMatchObject([{ id: copy.id }]);
  expect(probe.texts('restart-c')).toEqual([
    'frist',
    'Dana (Probe): frist\ntypo!',
    '(edited) first',
    '(deleted a message)',
  ]);
});

test('an edit and a reaction wait for their original to be delivered', async () => {
  probe.faults.set('early-b', () => ({ outcome: 'retry', message: 'down' }));
  const event = await probe.say(bridge, 'early-a', 'one');
  await edit(event, 'two');
  await react('early-a', event.id, 'erin', '👍', true);
  probe.faults.delete('early-b');
  await settle('early');
  const calls = probe.done.filter(({ chat }) => chat === 'early-b');
  expect(calls.map(({ method, id }) => [method, id])).toEqual(
    ['send', 'edit', 'react'].map((method) => [method, calls[0].id]),
  );
});

test('an edit or delete that overtakes its message still has the last word', async () => {
  const [edited, deleted] = [probe.message('overtake-a', 'old'), probe.message('overtake-a', 'gone')];
  await edit(edited, 'new');
  await remove(deleted);
  await probe.emit(bridge, edited, deleted);
  await settle('overtake');
  expect(probe.texts('overtake-b')).toEqual(['new']);
});

test('an edit of a split message changes just its part, and adds or removes parts', async () => {
  const paragraphs = ['a', 'b', 'c'].map((letter) => `${letter} `.repeat(110).trim());
  const event = await probe.say(bridge, 'split-a', `first ${paragraphs[0]}\n\n${paragraphs[1]}`);
  await edit(event, `changed ${paragraphs[0]}\n\n${paragraphs[1]}`);
  await settle('split');
  const [one, two] = probe.calls('split-b');
  expect(two.text.text).toBe(paragraphs[1]);
  expect(probe.calls('split-b', 'edit').map(({ id }) => id)).toEqual([one.id]);
  await edit(event, paragraphs.join('\n\n'));
  await edit(event, 'short');
  await settle('split');
  const three = probe.calls('split-b')[2];
  expect(three.text.text).toBe(paragraphs[2]);
  expect(probe.calls('split-b', 'delete').map(({ id }) => id)).toEqual([two.id, three.id]);
});

test('an update that leaves the text alone is no edit', async () => {
  await edit(await probe.say(bridge, 'same-a', 'see https://example.org'), 'see https://example.org');
  await settle('same');
  expect(probe.texts('same-c')).toEqual(['see https://example.org']);
});

test('a quote keeps a spoiler hidden, and stands in for an unknown message', async () => {
  const spoiler = { text: 'he is dead', spans: [{ style: 'spoiler', start: 6, end: 10 }] };
  const { id } = await probe.say(bridge, 'reply-a', spoiler);
  await probe.say(bridge, 'reply-a', 'no way', { replyTo: { id } });
  await probe.say(bridge, 'reply-a', 'agreed', { replyTo: { id: 'ancient', author: 'Erin', text: plain('tabs') } });
  await settle('reply');
  expect(probe.texts('reply-c').slice(1)).toEqual(['Dana (Probe): he is ▒▒▒▒\nno way', 'Erin: tabs\nagreed']);
  expect(probe.texts('reply-b').slice(1)).toEqual(['no way', 'Erin: tabs\nagreed']);
});

test('a reaction stays until the last who chose it takes it back', async () => {
  const { id } = await probe.say(bridge, 'react-a', 'lunch?');
  for (const [user, added] of [
    ['erin', true],
    ['erin', true],
    ['finn', true],
    ['erin', false],
  ]) {
    await react('react-a', id, user, '👍', added);
  }
  await settle('react');
  expect(probe.calls('react-b', 'react')).toMatchObject([{ added: true, current: ['👍'] }]);
  await react('react-a', id, 'finn', '👍', false);
  await settle('react');
  expect(probe.calls('react-b', 'react')[1]).toMatchObject({ added: false, current: [] });
  expect(probe.texts('react-c')).toEqual(['lunch?', '(reacted 👍 to “lunch?”)', '(reacted 👍 to “lunch?”)']);
});

test('a file is uploaded where it can be, linked elsewhere, and sealed on disk', async () => {
  const content = '<script>alert(1)</script>'.repeat(9000);
  const files = [{ ref: content, name: 'my page.html', kind: 'file', contentType: 'text/html' }];
  await probe.say(bridge, 'files-a', 'word '.repeat(60), { files });
  await settle('files');
  const [first, second] = probe.calls('files-b');
  expect(first.files).toMatchObject([{ name: 'my page.html', content }]);
  expect([first.text.text + second.text.text, second.files]).toEqual(['word '.repeat(60), []]);

  const url = /📎 my page\.html \(225 kB\) (\S+\/my-page\.html)$/.exec(probe.texts('files-c')[0])[1];
  const response = await fetch(url);
  expect(await response.text()).toBe(content);
  expect(Object.fromEntries(response.headers)).toMatchObject({
    'content-type': 'application/octet-stream',
    'content-disposition': 'attachment',
    'x-content-type-options': 'nosniff',
  });
  expect((await fetch(url.replace(/media\/.{4}/, 'media/AAAA'))).status).toBe(404);
  const folder = join(bridge.dir, 'data/files');
  expect(readdirSync(folder).map((name) => readFileSync(join(folder, name)).includes('script'))).toEqual([false]);
});

test('a file that is too large becomes a link or a note, and its text arrives', async () => {
  const file = (name, size) => ({ ref: 'x'.repeat(size), name, kind: 'file' });
  await probe.say(bridge, 'large-a', 'look', { files: [file('big.bin', 1_500_000), file('huge.bin', 3_000_000)] });
  await settle('large');
  expect(probe.texts('large-b')).toEqual([
    expect.stringMatching(/^look\n📎 big\.bin \(1\.5 MB\) http\S+\n📎 huge\.bin \(too large to relay\)$/),
  ]);
});

test.each([
  ['labels what it relays', ({ author, text }) => `${author.name} (Discord): ${text.text}`],
  ['puts only a name in front', ({ author, text }) => `${author.name}: ${text.text}`],
  ['puts a name on a line above', ({ author, text }) => `<${author.name}>\n${text.text}`],
  ['repeats the bare text', ({ text }) => text.text],
])('a second bridge that %s cannot start an endless loop', async (kind, render) => {
  await probe.say(bridge, 'loop-a', `round we go ${kind}`);
  let rounds = 0;
  for (; rounds < 10; rounds++) {
    await settle('loop');
    const [post] = probe.calls('loop-b');
    if (!post) break;
    probe.done = [];
    await probe.say(bridge, 'loop-a', render(post), { sender: { id: 'other', name: 'Other bridge', bot: true } });
  }
  expect(rounds).toBeGreaterThan(1);
  expect(rounds).toBeLessThan(6);
  await until(() => bridge.output.includes('going round in a loop'));
});

test('no message text reaches the log or lies readable in Redis', () => {
  const folder = join(bridge.dir, 'data/redis/appendonlydir');
  const stored = readdirSync(folder)
    .map((name) => readFileSync(join(folder, name), 'latin1'))
    .join('');
  expect(stored).toContain('loop-b');
  for (const text of ['round we go', 'lunch?', 'my page']) expect(bridge.output + stored).not.toContain(text);
});
