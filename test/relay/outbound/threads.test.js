import { afterAll, beforeAll, expect, test } from 'vitest';
import { startBridge } from '../../support/bridge.js';
import { startProbe } from '../../support/probe.js';
import { probeAdapters, probeRooms } from '../../support/rooms.js';
import { until } from '../../support/wait.js';

let probe, bridge;
const thread = { id: 't1', name: 'Release' };
const creations = (chat) => probe.attempts.filter((call) => call.chat === chat && call.method === 'createThread');

beforeAll(async () => {
  probe = await startProbe();
  const rooms = probeRooms('inline', 'mirror', 'none', 'closed', 'crash');
  for (const [name, room] of Object.entries(rooms)) room.threads = name === 'inline' ? 'inline' : 'mirror';
  bridge = await startBridge({ adapters: probeAdapters(probe), rooms });
});
afterAll(async () => {
  await bridge.close();
  probe.close();
});

test('inline, a thread is relayed under its name, and a reply or a reaction finds its way back into it', async () => {
  const { id } = await probe.say(bridge, 'inline-a', 'ready?', { thread });
  const copy = await probe.heard('inline-b', 'ready?');
  expect([copy.text.text, copy.thread]).toEqual(['[🧵 Release] ready?', undefined]);

  await probe.say(bridge, 'inline-b', 'yes', { replyTo: { id: copy.id } });
  expect(await probe.heard('inline-a', 'yes')).toMatchObject({ thread: 't1', replyTo: { id } });
  const sender = { name: 'Erin' };
  await probe.emit(bridge, { kind: 'reaction', chat: 'inline-b', id: copy.id, sender, emoji: '👍', added: true });
  expect(await until(() => probe.calls('inline-a', 'react')[0])).toMatchObject({ thread: 't1', id });
});

test('a mirror is made once, carries both ways, takes edits and deletes, and follows a new name', async () => {
  const event = await probe.say(bridge, 'mirror-a', 'first', { thread });
  const copy = await probe.heard('mirror-b', 'first');
  const [{ id: mirror, name }] = creations('mirror-b');
  expect([name, copy.thread, copy.text.text]).toEqual(['Release', mirror, 'first']);
  expect((await probe.heard('mirror-c', 'first')).text.text).toBe('[🧵 Release] first');

  await probe.say(bridge, 'mirror-b', 'back', { thread: { id: mirror, name: 'release' } });
  expect(await probe.heard('mirror-a', 'back')).toMatchObject({ thread: 't1', text: { text: 'back' } });

  await probe.emit(bridge, { ...event, kind: 'edit', editedAt: Date.now(), text: { text: '1st', spans: [] } });
  expect(await probe.heard('mirror-b', '1st', 'edit')).toMatchObject({ thread: mirror, text: { text: '1st' } });
  await probe.emit(bridge, { kind: 'delete', chat: 'mirror-a', id: event.id });
  expect(await until(() => probe.calls('mirror-b', 'delete')[0])).toMatchObject({ id: copy.id, thread: mirror });

  await probe.say(bridge, 'mirror-a', 'again', { thread: { id: 't1', name: 'Release 2' } });
  expect((await probe.heard('mirror-b', 'again')).thread).toBe(mirror);
  expect(probe.calls('mirror-b', 'renameThread')).toMatchObject([{ thread: mirror, name: 'Release 2' }]);
  expect([creations('mirror-a').length, creations('mirror-b').length]).toEqual([0, 1]);
});

test('where no thread can be made, the thread is relayed inline, and the chat is not asked each time', async () => {
  probe.faults.set('none-b', ({ method }) => method === 'createThread' && { outcome: 'paused', message: 'no right' });
  await probe.emit(bridge, ...['one', 'two'].map((text) => probe.message('none-a', text, { thread })));
  await probe.heard('none-b', 'two');
  expect(probe.texts('none-b')).toEqual(['[🧵 Release] one', '[🧵 Release] two']);
  expect(creations('none-b')).toHaveLength(1);
});

test('a post that its mirror refuses goes inline', async () => {
  probe.faults.set('closed-b', ({ thread }) => thread && { outcome: 'refused', message: 'closed', extra: 'thread' });
  await probe.say(bridge, 'closed-a', 'one', { thread });
  expect((await probe.heard('closed-b', 'one')).text.text).toBe('[🧵 Release] one');
});

test('after a kill while a mirror is made, the adapter is told that it may exist; older mirrors are kept', async () => {
  probe.faults.set('crash-b', async () => {
    probe.faults.delete('crash-b');
    await bridge.stop('SIGKILL');
  });
  await probe.say(bridge, 'crash-a', 'one', { thread }).catch(() => {});
  await until(() => !bridge.running);
  await bridge.start();
  await probe.heard('crash-b', 'one');
  const [before, after] = creations('crash-b').map(({ attempt }) => attempt);
  expect([before.uncertain, after.uncertain, after.key]).toEqual([false, true, before.key]);

  await probe.say(bridge, 'mirror-a', 'restarted', { thread });
  expect((await probe.heard('mirror-b', 'restarted')).thread).toBe(creations('mirror-b')[0].id);
  expect(creations('mirror-b')).toHaveLength(1);
});
