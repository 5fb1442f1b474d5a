// What becomes of edits, deletes and reactions while their message is merged, or is a dead letter.
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { numbered, probeAdapters, probeRooms } from '../support/rooms.js';
import { until } from '../support/wait.js';

let probe, bridge;
const editOf = (event, text) => ({ ...event, kind: 'edit', text: { text, spans: [] }, editedAt: Date.now() });
const deleteOf = ({ chat, id }) => ({ kind: 'delete', chat, id });
const reactionTo = ({ chat, id }) => ({
  kind: 'reaction',
  chat,
  id,
  sender: { name: 'Erin' },
  emoji: '👍',
  added: true,
});
const refuse = (chat, word) =>
  probe.faults.set(chat, ({ text }) => text?.text.includes(word) && { outcome: 'refused', message: 'AutoMod' });

beforeAll(async () => {
  probe = await startProbe();
  bridge = await startBridge({
    adapters: probeAdapters(probe, { textLimit: 300 }),
    rooms: probeRooms(...'lively grown files dead halves expired left'.split(' ')),
  });
});
afterAll(async () => {
  await bridge.close();
  probe.close();
});

/** Lets the events pile up behind an outage. */
async function pileUp(chat, events) {
  probe.faults.set(chat, () => ({ outcome: 'retry', message: 'down' }));
  await probe.emit(bridge, ...events);
  await until(() => probe.attempts.some((call) => call.chat === chat));
  probe.faults.delete(chat);
}

/** Resolves to what the room's second chat shows, once all that came before has been dealt with. */
async function shown(room) {
  const marker = `marker ${Math.random()}`;
  await probe.say(bridge, `${room}-a`, marker);
  await probe.heard(`${room}-b`, marker);
  const posts = new Map();
  for (const { chat, method, id, text } of probe.done) {
    if (chat !== `${room}-b` || text?.text.includes('marker')) continue;
    if (method === 'delete') posts.delete(id);
    else posts.set(id, text.text);
  }
  return [...posts.values()];
}

test('edits, deletes and reactions in a backlog join the merged post', async () => {
  const [a, b, ...rest] = numbered(8).map((text) => probe.message('lively-a', text));
  await pileUp('lively-b', [a, editOf(a, 'fixed'), b, reactionTo(a), deleteOf(b), ...rest]);
  await probe.heard('lively-b', 'n7');
  const said = rest.map(({ text }) => `Dana (Probe): ${text.text}`);
  expect(probe.done.filter(({ chat }) => chat === 'lively-b').map(({ text }) => text.text.split('\n'))).toEqual([
    ['Dana (Probe): fixed', 'Erin (Probe): (reacted 👍 to “fixed”)', ...said],
  ]);
});

test('a line that outgrows its merged post moves to a post of its own, which a delete removes', async () => {
  const events = numbered(12).map((text) => probe.message('grown-a', text));
  await pileUp('grown-b', events);
  const { text } = await probe.heard('grown-b', 'n11');
  const others = text.text.replace('Dana (Probe): n3\n', '');
  await probe.emit(bridge, editOf(events[3], 'x'.repeat(200)));
  expect(await shown('grown')).toEqual([others, `(edited) ${'x'.repeat(200)}`]);
  await probe.emit(bridge, deleteOf(events[3]));
  expect(await shown('grown')).toEqual([others]);
});

test('waiting for a file is no reason to merge', async () => {
  const files = [{ ref: 'x'.repeat(900_000), name: 'a.bin', kind: 'file' }];
  const texts = numbered(12).map((text) => probe.message('files-a', text));
  await probe.emit(bridge, probe.message('files-a', 'look', { files }), ...texts);
  expect(await shown('files')).toEqual(['look', ...numbered(12)]);
});

test('an edit leaves alone the files that have since left the disk', async () => {
  const files = numbered(4).map((name) => ({ ref: name, name, kind: 'file' }));
  const event = await probe.say(bridge, 'expired-a', 'tpyo', { files });
  expect(await shown('expired')).toEqual(['', 'tpyo']);
  rmSync(join(bridge.dir, 'data/files'), { recursive: true });
  await probe.emit(bridge, editOf(event, 'typo'));
  expect(await shown('expired')).toEqual(['', 'typo']);
});

test('a dead letter that is retried brings back neither a deleted message, nor old words, nor a part twice', async () => {
  refuse('dead-b', 'bad');
  const [deleted, edited] = ['bad password', 'bad time'].map((text) => probe.message('dead-a', text));
  await probe.emit(bridge, deleted, edited, deleteOf(deleted), editOf(edited, 'good time'));
  expect(await shown('dead')).toEqual(['good time']);

  refuse('halves-b', 'bad');
  const [first, second] = ['a'.repeat(250), 'b'.repeat(250)];
  const halves = [first, second].map((start) => probe.message('halves-a', `${start} ${'bad'.repeat(30)}`));
  await probe.emit(bridge, ...halves, deleteOf(halves[1]));
  expect(await shown('halves')).toEqual([`${first} `]);

  probe.faults.clear();
  expect(await bridge.json('dead', 'retry', '--all')).toEqual({ count: 4 });
  expect(await shown('dead')).toEqual(['good time']);
  expect(await shown('halves')).toEqual([`${first} `, 'bad'.repeat(30)]);
});

test('what is held for a chat becomes dead letters when the chat leaves its rooms', async () => {
  probe.faults.set('left-b', () => ({ outcome: 'paused', message: 'no such chat' }));
  await probe.emit(bridge, ...numbered(2).map((text) => probe.message('left-a', text)));
  await bridge.reload({ rooms: { left: { members: ['probe:left-a'] } } });
  await until(() => bridge.logs.filter(({ cause }) => cause === 'the chat is no longer in any room').length === 2);
  expect(await bridge.json('status')).toMatchObject({ dead: { count: 2 } });
});
