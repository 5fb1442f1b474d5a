import { expect, test } from 'vitest';
import { check } from './check.js';

const CLEAN = { lost: [], reordered: [], unexpected: [], repeated: [], reusedKeys: [] };
const KILL = { from: 50_000, until: 55_000, doubt: true };
const FREEZE = { ...KILL, frozen: true };

/** Ann has said three things, and Bob, on `network`, was shown `posts`. */
function verdict(network, posts, { faults = [], ciphertexts = [] } = {}) {
  const shown = posts.map((post) => ({ at: 50_000, ...(typeof post === 'string' ? { text: post } : post) }));
  const chats = [
    { name: 'ann', room: 'red', network: 'salty', said: 3, posts: [] },
    { name: 'bob', room: 'red', network, said: 0, posts: shown },
    { name: 'eve', room: 'blue', network: 'salty', said: 1, posts: [] },
  ];
  return check({ chats, faults, ciphertexts });
}

test('a full transcript passes, with or without labels, and a merged post is read line by line', () => {
  const { counts, problems } = verdict('discord', ['ann 0', '**Ann (Salty)**: ann 1\n**Ann (Salty)**: ann 2']);
  expect(problems).toEqual(CLEAN);
  expect(counts).toMatchObject({ said: 4, due: 3, delivered: 3, merged: 1 });
});

test.each([0, 1, 2])('message %i is missed when it is left out', (number) => {
  const posts = ['ann 0', 'ann 1', 'ann 2'].filter((_, index) => index !== number);
  expect(verdict('discord', posts).problems).toEqual({ ...CLEAN, lost: [`"ann ${number}" in bob`] });
});

test('a message that was overtaken is reordered, also within a merged post', () => {
  const expected = { ...CLEAN, reordered: ['"ann 1" in bob'] };
  expect(verdict('telegram', ['ann 0', 'ann 2', 'ann 1']).problems).toEqual(expected);
  expect(verdict('telegram', ['ann 0\nann 2\nann 1']).problems).toEqual(expected);
});

test.each(['eve 0', 'bob 0', 'ann 3', 'A message could not be delivered.'])('"%s" does not belong', (text) => {
  const { problems } = verdict('salty', ['ann 0', 'ann 1', 'ann 2', text]);
  expect(problems).toEqual({ ...CLEAN, unexpected: [`"${text}" in bob`] });
});

test.each(['discord', 'salty'])('no fault excuses a repeat on %s', (network) => {
  const { problems } = verdict(network, ['ann 0', 'ann 0', 'ann 1', 'ann 2'], { faults: [FREEZE] });
  expect(problems).toEqual({ ...CLEAN, repeated: ['"ann 0" in bob'] });
});

test('on Telegram each fault excuses one repeated post, merged or not', () => {
  const posts = ['ann 0\nann 1', 'ann 0\nann 1', 'ann 2', 'ann 2'];
  expect(verdict('telegram', posts, { faults: [KILL] }).problems.repeated).toEqual(['"ann 2" in bob']);
  const { counts, problems } = verdict('telegram', posts, { faults: [KILL, KILL] });
  expect(problems).toEqual(CLEAN);
  expect(counts.telegramRepeats).toBe(2);
});

test.each([
  ['was over before', { ...KILL, from: 10_000, until: 20_000 }],
  ['came later', { ...KILL, from: 80_000, until: 90_000 }],
  ['hides no outcome', { ...KILL, doubt: false }],
])('a fault that %s excuses nothing', (_, fault) => {
  const { problems } = verdict('telegram', ['ann 0', 'ann 0', 'ann 1', 'ann 2'], { faults: [fault] });
  expect(problems.repeated).toEqual(['"ann 0" in bob']);
});

test('a withdrawn post is counted apart, and needs a frozen daemon to explain it', () => {
  const posts = ['ann 0', 'ann 1', { text: 'ann 0', withdrawn: true }, 'ann 2'];
  const { counts, problems } = verdict('discord', posts, { faults: [FREEZE] });
  expect(problems).toEqual(CLEAN);
  expect(counts).toMatchObject({ withdrawn: 1, delivered: 3 });
  expect(verdict('discord', posts, { faults: [KILL] }).problems.repeated).toEqual(['"ann 0" in bob']);
});

test('withdrawing the only copy is a loss', () => {
  const { problems } = verdict('discord', ['ann 0', { text: 'ann 1', withdrawn: true }, 'ann 2'], { faults: [FREEZE] });
  expect(problems).toEqual({ ...CLEAN, lost: ['"ann 1" in bob'] });
});

test('a message key may be seen twice only with the same bytes', () => {
  const ciphertexts = ['k1 a', 'k1 a', 'k2 b', 'k2 c'].map((pair) => ({ key: pair.slice(0, 2), bytes: pair.slice(3) }));
  const { counts, problems } = verdict('salty', ['ann 0', 'ann 1', 'ann 2'], { ciphertexts });
  expect(problems).toEqual({ ...CLEAN, reusedKeys: ['k2'] });
  expect(counts.keys).toBe(2);
});
