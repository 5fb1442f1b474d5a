import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadCommands } from '../../src/commands/load.ts';
import { loadConfig } from '../../src/config/config.ts';
import { findCode } from '../../src/operate/setup-code.ts';
import { audienceOf } from '../../src/relay/inbound/audience.ts';
import { LoopGuard } from '../../src/relay/inbound/loop-guard.ts';
import { findMentions } from '../../src/relay/inbound/pings.ts';
import { noChanges } from '../../src/rooms/changes.ts';
import { matchesGlob } from '../../src/rooms/permissions.ts';
import { Rooms } from '../../src/rooms/rooms.ts';
import { prune } from '../../src/rooms/tidy.ts';
import { plain } from '../support/talk.js';

const DAY_MS = 86_400_000;
const roomsOf = (changes) => new Rooms({ rooms: {}, permissions: {} }, changes);

function load(document) {
  const folder = mkdtempSync(join(tmpdir(), 'saltbridge-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'saltbridge.yaml'), JSON.stringify(document));
  return loadConfig(join(folder, 'saltbridge.yaml'), {});
}

test('a glob matches what the same regular expression would', () => {
  const text = (...letters) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 7 });
  const agrees = (glob, user) => matchesGlob(glob, user) === new RegExp(`^${glob.replaceAll('*', '.*')}$`).test(user);
  fc.assert(fc.property(text('a', 'b', '*'), text('a', 'b'), agrees), { seed: 1, numRuns: 2000 });
  expect(matchesGlob(`${'*a'.repeat(30)}*b*`, 'a'.repeat(10_000))).toBe(false);
});

test.each([
  [{ label: '{nick}:' }, /rooms\.ops\.label: \{nick\} stands for nothing/],
  [{ label: '[{network}]' }, /must have \{name\}/],
  [{ ignore: { patterns: ['ok', '(?=x)'] } }, /rooms\.ops\.ignore\.patterns\[1\]: .*RE2/],
  [{ ignore: { users: ['telegram:@dana'] } }, /ignore\.users\[0\]: A numeric user id/],
])('the room setting %j is refused at load', (ops, problem) => {
  expect(() => load({ rooms: { ops } })).toThrow(problem);
});

test("an operator's command keeps a name that has since been built in", async () => {
  const commands = await loadCommands(load({ commands: { admin: { run: ['true'], help: 'Mine' } } }));
  expect(commands.get('admin').help).toBe('Mine');
});

test('a code expires', () => {
  const codes = [1000, -1000].map((ms) => ({ code: `IN${ms}`, expires: Date.now() + ms * 60 }));
  expect(codes.map(({ code }) => findCode({ codes }, code))).toEqual([codes[0], undefined]);
});

test('ghosts, choices and owners are forgotten 90 days after their last use, and those in use never', () => {
  const changes = {
    ...noChanges(),
    members: [{ room: 'ops', chat: 'x:member' }],
    portals: [{ room: 'portal x:a p@q', user: 'x:a', chat: 'x:dm-a', peer: 'p@q' }],
    blocks: [{ by: 'salty:p@q', against: 'x:c' }],
    ghosts: { 'x:a': 'a@g', 'x:b': 'b@g', 'x:c': 'c@g' },
    current: { 'x:member': 'gone', 'x:left': 'ops' },
    owners: { 'x:member': 'x:m', 'x:left': 'x:l' },
    codes: [{ code: 'A', expires: 5 }],
  };
  const keptAt = (day) => {
    prune(changes, roomsOf(changes), day * DAY_MS);
    return [changes.ghosts, changes.current, changes.owners].map((kept) => Object.keys(kept).join());
  };
  expect(keptAt(1)).toEqual(['x:a,x:b,x:c', 'x:member,x:left', 'x:member,x:left']);
  expect(keptAt(90)).toEqual(['x:a,x:b,x:c', 'x:member,x:left', 'x:member,x:left']);
  expect(keptAt(91)).toEqual(['x:a,x:c', 'x:member', 'x:member']);
  expect([changes.unusedSince, changes.codes]).toEqual([{}, []]);
});

test('a reply to a post that merges two rooms, or a line of unknown origin, has no audience', () => {
  const rooms = roomsOf({ ...noChanges(), members: ['a', 'b'].map((room) => ({ room, chat: 'x:dm' })) });
  const from = (room) => ({ origin: { rooms: [room] } });
  const reply = (...about) => audienceOf(rooms, { chat: 'x:dm', direct: true, about });
  expect([reply(from('a'), from('b')), reply(from('b'), undefined)]).toEqual(['unclear reply', 'unclear reply']);
  expect(reply(from('b'), from('b'))).toEqual([rooms.get('b')]);
});

describe('@name', () => {
  const names = ['Al', 'Al Green', 'everyone', 'Zoë', 'a', 'b', 'c', 'd', 'e'];
  const speakers = names.map((name) => ({ user: name, chat: 'x:1', name }));
  const called = (text) => findMentions(text, speakers).map(({ user }) => user);

  test.each([
    ['@al, @AL GREEN and @zoë.', ['Al', 'Al Green', 'Zoë']],
    ['@Alice, me@al, https://x.test/@al and @al@example.org', []],
    ['@everyone @here', []],
    ['@a @b @c @d @e', ['a', 'b', 'c', 'd']],
  ])('in %j calls %j', (text, users) => expect(called(plain(text))).toEqual(users));

  test('calls nobody from code or a quote', () => {
    for (const style of ['code', 'quote']) {
      expect(called({ text: '@al', spans: [{ style, start: 0, end: 3 }] })).toEqual([]);
    }
  });
});

test.each([
  ['Ann (Matrix): Bob (IRC): hi', undefined, true],
  ['<Ann@Matrix> <Bob@IRC> hi', '<{name}@{network}>', true],
  ['<Ann@Matrix> <Bob@IRC> hi', undefined, false],
  ['Discord and Telegram are down', '{name} {network}', false],
  ['Outage: voice (Discord): down, calls (Telegram): down', undefined, false],
])("a bot's %j under the label %j is a loop: %j", (text, label, isLoop) => {
  const event = { chat: '1', sender: { id: '2', name: 'Bridge', bot: true }, text: plain(text) };
  expect(new LoopGuard().isLoop({ name: 'ops', label }, event)).toBe(isLoop);
});
