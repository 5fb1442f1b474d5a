import { afterAll, beforeAll, expect, test } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { numbered, probeAdapters, probeRooms } from '../support/rooms.js';
import { until } from '../support/wait.js';

let probe, bridge;
const burst = (chat, texts, more) => probe.emit(bridge, ...texts.map((text) => probe.message(chat, text, more)));
const attempts = (chat) => probe.attempts.filter((call) => call.chat === chat);
const fail = (chat, outcome, message, more) => probe.faults.set(chat, () => ({ outcome, message, ...more }));

beforeAll(async () => {
  probe = await startProbe();
  bridge = await startBridge({
    adapters: probeAdapters(probe, { textLimit: 300 }),
    rooms: probeRooms(...'retry wait parts dead paused crash hang merge quick spoiled full redis'.split(' ')),
    permissions: { 'probe:boss': 'admin' },
    limits: { laneLength: 100 },
  });
});
afterAll(async () => {
  await bridge.close();
  probe.close();
});

test('a failed send is tried again in order, marked uncertain only if it may have gone through', async () => {
  const outcomes = ['retry', 'unknown', 'retry'];
  probe.faults.set('retry-b', () => outcomes.length > 0 && { outcome: outcomes.shift(), message: 'HTTP 502' });
  await burst('retry-a', ['A', 'B']);
  await probe.heard('retry-b', 'B');
  const seen = attempts('retry-b');
  expect(seen.map(({ text, attempt }) => `${text.text} ${attempt.uncertain}`)).toEqual([
    'A false',
    'A false',
    'A true',
    'A true',
    'B false',
  ]);
  expect(new Set(seen.map(({ attempt }) => attempt.key)).size).toBe(2);
  expect(seen[4].attempt.lastId).toBe(seen[3].id);
});

test('a lane that is told to wait does so, and holds up no other chat', async () => {
  const times = [];
  probe.faults.set(
    'wait-b',
    () => times.push(Date.now()) === 1 && { outcome: 'wait', message: '429', retryAfterMs: 1500 },
  );
  await burst('wait-a', ['A', 'B']);
  await probe.heard('wait-b', 'B');
  expect(times[1] - times[0]).toBeGreaterThanOrEqual(1499);
  expect(probe.done.filter(({ chat }) => chat.startsWith('wait')).map(({ chat }) => chat)).toEqual([
    'wait-c',
    'wait-c',
    'wait-b',
    'wait-b',
  ]);
});

test('a split message carries on with the part that failed', async () => {
  let calls = 0;
  probe.faults.set('parts-b', () => ++calls === 2 && { outcome: 'retry', message: 'down' });
  const text = numbered(150).join(' ');
  await probe.say(bridge, 'parts-a', text);
  await probe.heard('parts-b', 'n149');
  expect(probe.texts('parts-b').join('')).toBe(text);
});

test('a refused message becomes a dead letter, its sender is told once, and it can be retried or dropped', async () => {
  probe.faults.set('dead-b', ({ text }) => text.text.startsWith('bad') && { outcome: 'refused', message: 'AutoMod' });
  await burst('dead-a', ['bad one', 'bad two', 'good']);
  await probe.heard('dead-b', 'good');
  await probe.say(bridge, 'dead-b', 'over');
  await probe.heard('dead-a', 'over');
  expect(probe.texts('dead-a')).toEqual(['A message could not be delivered to probe:dead-b: AutoMod.', 'over']);

  const letters = await bridge.json('dead', 'list');
  expect(letters).toMatchObject([{ lane: 'chat:probe:dead-b', cause: 'AutoMod' }, { cause: 'AutoMod' }]);
  probe.faults.delete('dead-b');
  expect(await bridge.cli(['dead', 'drop', '1-1'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('no dead letter 1-1'),
  });
  await bridge.json('dead', 'drop', letters[0].id);
  expect(await bridge.json('dead', 'retry', '--all')).toEqual({ count: 1 });
  await probe.heard('dead-b', 'bad two');
  expect(probe.texts('dead-b')).toEqual(['good', 'bad two']);
});

test('a cause that the operator can fix pauses the lane, tells the admins once, and ends by itself', async () => {
  fail('paused-b', 'paused', 'the bot was kicked');
  await burst('paused-a', ['A', 'B']);
  await until(() => attempts('paused-b').length >= 2);
  probe.faults.delete('paused-b');
  await probe.heard('paused-b', 'B');
  expect(probe.texts('paused-b')).toEqual(['A', 'B']);
  expect(probe.texts('dm-boss')).toEqual([expect.stringContaining('probe:paused-b are held: the bot was kicked')]);
});

test('a backlog is merged, and an edit or delete still changes just its line', async () => {
  fail('merge-b', 'retry', 'down');
  const events = numbered(40).map((text, index) =>
    probe.message('merge-a', text, { sender: { id: 'x', name: `U${index % 2}` } }),
  );
  await probe.emit(bridge, ...events);
  await until(() => attempts('merge-b').length > 0);
  probe.faults.delete('merge-b');
  await probe.heard('merge-b', 'n39');
  const posts = probe.calls('merge-b');
  expect(posts).toHaveLength(3);
  expect(probe.texts('merge-b').join('\n').split('\n')).toEqual(
    numbered(40).map((text, index) => `U${index % 2} (Probe): ${text}`),
  );

  const changed = { ...events[1], kind: 'edit', text: { text: 'x', spans: [] }, editedAt: Date.now() };
  await probe.emit(bridge, changed, { kind: 'delete', chat: 'merge-a', id: events[2].id });
  const last = await until(() => probe.calls('merge-b', 'edit')[1]);
  expect([last.id, last.text.text]).toEqual([posts[0].id, posts[0].text.text.replace('n1\nU0 (Probe): n2\n', 'x\n')]);
});

test('a lane that keeps up never merges', async () => {
  await burst('quick-a', numbered(40));
  await probe.heard('quick-b', 'n39');
  expect(probe.texts('quick-b')).toEqual(numbered(40));
});

test('one refused message does not take a merged post down with it', async () => {
  let calls = 0;
  probe.faults.set('spoiled-b', ({ text }) =>
    ++calls === 1
      ? { outcome: 'retry', message: 'down' }
      : /n1\b/.test(text.text) && { outcome: 'refused', message: 'harmful link' },
  );
  await burst('spoiled-a', numbered(14));
  await probe.heard('spoiled-b', 'n13');
  expect(probe.texts('spoiled-b').join(' ').match(/n\d+/g)).toEqual(numbered(14).filter((text) => text !== 'n1'));
  await bridge.json('dead', 'drop', '--all');
});

test('a full lane sets messages aside without stalling its room, and a room of full lanes refuses', async () => {
  fail('full-b', 'wait', 'held', { retryAfterMs: 600_000 });
  await burst('full-a', numbered(60));
  await probe.heard('full-c', 'n59');
  await burst('full-a', numbered(43, 'm'));
  await probe.heard('full-c', 'm42');
  expect(await bridge.json('dead', 'list')).toMatchObject(
    Array(3).fill({ lane: 'chat:probe:full-b', cause: 'the lane is full' }),
  );
  fail('full-c', 'wait', 'held', { retryAfterMs: 600_000 });
  await burst('full-a', numbered(100, 'k'));
  await expect(probe.say(bridge, 'full-a', 'one too many')).rejects.toThrow('503');
});

test('a plugin that hangs holds up only its own chat', async () => {
  let release;
  probe.faults.set('hang-b', () => new Promise((resolve) => (release = resolve)));
  await burst('hang-a', ['A', 'B']);
  await probe.heard('hang-c', 'B');
  await until(() => release);
  expect(probe.texts('hang-b')).toEqual([]);
  probe.faults.delete('hang-b');
  release();
  await probe.heard('hang-b', 'B');
});

test('a managed Redis that dies is restarted, with nothing lost or repeated', async () => {
  const pid = bridge.redisPid;
  probe.faults.set('redis-b', ({ text }) => {
    if (text.text === 'n2' && bridge.redisPid === pid) process.kill(pid, 'SIGKILL');
  });
  await burst('redis-a', numbered(6));
  await probe.heard('redis-b', 'n5');
  expect(probe.texts('redis-b')).toEqual(numbered(6));
  expect(bridge.redisPid).not.toBe(pid);
});

test('after a kill in the middle of a send, the Redis left behind is adopted and only that send is uncertain', async () => {
  const pid = bridge.redisPid;
  probe.faults.set('crash-b', async ({ text }) => {
    if (text.text !== 'n2') return;
    probe.faults.delete('crash-b');
    await bridge.stop('SIGKILL');
  });
  await burst('crash-a', numbered(5)).catch(() => {});
  await until(() => !bridge.running);
  await bridge.start();
  await probe.heard('crash-b', 'n4');
  const seen = attempts('crash-b').map(({ text, attempt }) => text.text + (attempt.uncertain ? '?' : ''));
  expect(seen).toEqual(['n0', 'n1', 'n2', 'n2?', 'n3', 'n4']);
  expect(bridge.redisPid).toBe(pid);
});

test('SIGTERM ends the daemon and its Redis, and what `send` queues meanwhile arrives after the start', async () => {
  const pid = bridge.redisPid;
  expect(await bridge.stop()).toBe(0);
  await until(() => bridge.redisPid !== pid);
  expect(await bridge.cli(['send', 'Quick'], Buffer.from('\ufeffwhile\r\naway\r\n', 'utf16le'))).toMatchObject({
    code: 0,
  });
  expect(bridge.redisPid).toBeUndefined();
  await bridge.start();
  expect((await probe.heard('quick-a', 'away')).text.text).toBe('while\naway');
});
