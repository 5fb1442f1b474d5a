import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { numbered } from '../support/rooms.js';
import { as, talkThrough } from '../support/talk.js';
import { until } from '../support/wait.js';

const permissions = { 'probe:u-*': 'user', 'far:u-*': 'user', 'probe:troll': 'blocked' };
let probe, farProbe, bridge, talk, far;
const setupCode = () => [...bridge.output.matchAll(/!link \w+ ([A-Z\d]{12})/g)].at(-1)[1];
const boss = (text, chat = 'team') => talk.ask(chat, text, { sender: { id: 'boss', name: 'Bea' } });

/** Asks for a code in a group, and reads it where it arrives. */
async function codeFor(command) {
  expect(await boss(command)).toContain('private');
  await talk.flush('dm-boss');
  return /[A-Z\d]{12}$/.exec(probe.texts('dm-boss').at(-1))[0];
}

beforeAll(async () => {
  [probe, farProbe] = await Promise.all([startProbe(), startProbe('far')]);
  bridge = await startBridge({ adapters: { probe: probe.config, far: farProbe.config }, permissions });
  [talk, far] = [talkThrough(probe, bridge), talkThrough(farProbe, bridge)];
});
afterAll(async () => {
  await bridge.close();
  probe.close();
  farProbe.close();
});

test('the bot greets a chat that it is added to, once, with the next step', async () => {
  const joined = { kind: 'info', chat: 'team', title: 'Team Rocket', joined: true };
  await probe.emit(bridge, joined, joined, { kind: 'info', chat: 'renamed', title: 'Other' });
  await talk.flush('team', 'renamed');
  expect([probe.texts('team'), probe.texts('renamed')]).toEqual([[expect.stringContaining('!link lobby CODE')], []]);
});

test('a wrong code and a mistyped room are named as such', async () => {
  expect(await boss('!link lobby AAAAAAAAAAAA')).toMatch(/^That code is wrong/);
  expect(await boss(`!link loby ${setupCode()}`)).toMatch(/Did you mean "lobby"\?.*You are the admin/);
  expect(await boss('!link lobyb')).toContain('Did you mean "lobby"?');
  expect(await boss('!link lobby')).toBe('This chat is now linked to lobby.');
  expect(await boss('!link hobby new', 'knitting')).toBe('This chat is now linked to a new room, hobby.');
  expect(await boss('!link lobby2', 'annex')).toBe('This chat is now linked to a new room, lobby2.');
  expect(await boss('!kick probe:annex lobbby')).toContain('Did you mean "lobby"?');
});

test('!pair links a chat on another network with a private code that works once', async () => {
  await farProbe.emit(bridge, { kind: 'info', chat: 'group', title: 'Far Group', joined: true });
  await farProbe.heard('group', '!pair');
  expect(await far.ask('group', '!pair', as('bea'))).toContain('not allowed');
  expect(await boss('!pair', 'unlinked')).toContain('!link ROOM first');
  const code = await codeFor('!pair');
  expect(await talk.everythingIn('team')).not.toContain(code);
  expect(await far.ask('group', `!admin ${code}`, as('bea'))).toContain('Send it with !pair');
  expect(await far.ask('group', `!pair ${code.toLowerCase()}`, as('bea'))).toBe('This chat is now linked to lobby.');
  expect(await far.ask('other', `!pair ${code}`, as('bea'))).toMatch(/^That code is wrong/);
  await far.say('group', 'hello from afar');
  await probe.heard('team', 'hello from afar');
  expect(await far.ask('group', '!whoami', as('bea'))).toContain('(guest)');
  expect(JSON.stringify(bridge.logs)).not.toContain(code);
});

test('!admin makes the same person an admin on a second network, once', async () => {
  const code = await codeFor('!admin');
  expect(await far.dm('bea', `!admin ${code}`, { unverified: 'Log in.' })).toContain('Log in.');
  expect(await far.dm('bea', `!pair ${code}`)).toMatch(/^That code is wrong/);
  expect(await far.dm('bea', `!admin ${code}`)).toBe('You are now an admin on this network.');
  expect(await far.dm('eve', `!admin ${code}`)).toMatch(/^That code is wrong/);
  expect(await far.dm('bea', '!whoami')).toContain('(admin)');
});

test('a code is given in a form that runs when it is pasted', async () => {
  for (const command of ['!pair', '!admin']) {
    await codeFor(command);
    expect(probe.calls('dm-boss').at(-1).text.spans).toEqual([]);
  }
});

test.each([
  ['!pair CODE', as('eve')],
  ['!link lobby CODE', as('boss')],
  ['!link CODE', as('boss')],
  ['!admin CODE', as('eve', { unverified: 'Log in.' })],
  ['!admin <CODE>.', as('eve')],
  ['!ping CODE', as('eve')],
])("an admin's code that a group has seen in %s works no more", async (command, sender) => {
  const { code } = await bridge.json('admin', 'code');
  expect(await talk.ask('team', command.replace('CODE', code), sender)).toContain('works no more');
  expect(await far.dm('eve', `!admin ${code}`)).toMatch(/^That code is wrong/);
});

test('an admin who is removed cannot come back with a code', async () => {
  await bridge.cli(['admin', 'add', 'probe:leaver']);
  const [code] = /[A-Z\d]{12}$/.exec(await talk.dm('leaver', '!admin'));
  await bridge.cli(['admin', 'remove', 'probe:leaver']);
  expect(await talk.dm('leaver', `!admin ${code}`)).toMatch(/^That code is wrong/);
});

test('!pair and !link tell rooms from codes', async () => {
  await bridge.cli(['admin', 'add', 'probe:second']);
  expect(await talk.dm('second', '!pair')).toBe('Say which room: !pair ROOM');
  expect(await talk.dm('second', '!pair loby')).toContain('Did you mean "lobby"?');
  const [code] = /[A-Z\d]{12}$/.exec(await talk.dm('second', '!pair lobby'));
  expect(await talk.ask('elsewhere', `!link ${code}`, as('second'))).toContain('Send it with !pair');
  await bridge.cli(['admin', 'remove', 'probe:second']);
});

test("commands in a thread are about its chat's room", async () => {
  const thread = { id: 't1', name: 'Plans', chat: 'team/t1' };
  await talk.say('team', '!who', as('u-ann', { thread }));
  await probe.heard('team/t1', 'In lobby:');
});

test("in a group, an admin's !block of a bare address blocks that sender", async () => {
  expect(await boss('!block spam@example.org')).toContain('salty:spam@example.org is blocked');
  expect(await boss('!unblock spam@example.org')).toContain('no longer blocked');
});

test('!invite checks the chat, and chats and people are shown by name, which Redis holds sealed', async () => {
  probe.titles.set('123', new Error('there is no such channel'));
  expect(await boss('!invite probe:123')).toBe('probe:123 was not added: there is no such channel.');
  probe.titles.set('456', 'Design\nCorner');
  expect(await boss('!invite probe:456')).toBe('Added Design Corner (probe:456) to lobby.');
  await probe.heard('456', 'Bea (probe:boss) added this chat');
  await talk.say('team', 'renamed', { title: 'Team Comet' });
  expect(await boss('!who')).toBe(
    'In lobby:\nTeam Comet (probe:team)\nFar Group (far:group)\nDesign Corner (probe:456)',
  );
  const folder = join(bridge.dir, 'data/redis/appendonlydir');
  const stored = readdirSync(folder).map((name) => readFileSync(join(folder, name), 'latin1'));
  expect(stored.join()).toContain('name:probe:456');
  expect(stored.join() + bridge.output).not.toMatch(/Design Corner|Team Comet/);
});

describe('while a chat is paused', () => {
  const slash = (user, command, interaction) => probe.message('456', '', as(user, { command, interaction }));
  const answerTo = (token) => until(() => probe.calls('456').find(({ answers }) => answers === token)?.text.text);

  test('the admins on every network are told, by its title', async () => {
    probe.faults.set('456', ({ answers }) => (answers ? undefined : { outcome: 'paused', message: 'no access' }));
    await talk.say('team', 'anybody?');
    await farProbe.heard('dm-bea', 'Messages for Design Corner (probe:456) are held: no access');
    expect(await far.dm('bea', '!status')).toContain('Design Corner (probe:456), 1 waiting: no access');
  });

  test('every slash command there is answered, whoever sends it and however often', async () => {
    const flood = numbered(30).map((token) => slash('hasty', 'ping', token));
    await probe.emit(bridge, slash('troll', 'ping', 'blocked'), slash('ann', 'gone', 'unknown'), ...flood);
    expect([await answerTo('blocked'), await answerTo('unknown')]).toEqual([
      'You are blocked from this bridge.',
      'That command no longer exists.',
    ]);
    const answers = await Promise.all(numbered(30).map(answerTo));
    expect(new Set(answers)).toEqual(new Set(['pong', 'Too many commands. Wait a minute.']));
  });
});

test("a sender who has no id can ask for the chat's, and for nothing else", async () => {
  const sender = { name: 'Anonymous admin' };
  expect(await talk.ask('anonymous', '/id', { sender, command: 'id' })).toBe('This chat is probe:anonymous');
  expect(await talk.ask('anonymous', '/help', { sender, command: 'help' })).toBe('');
});

test("a stranger's many lines use up nobody else's allowance", async () => {
  const lines = [...Array(150).fill('hello'), ...Array(150).fill('!ping'), ...Array(150).fill('hello')];
  await probe.emit(bridge, ...lines.map((text) => probe.message('dm-pest', text, as('pest', { direct: true }))));
  const guests = numbered(40, 'guest-');
  await probe.emit(bridge, ...guests.map((id) => probe.message(`dm-${id}`, '!ping', as(id, { direct: true }))));
  await Promise.all(guests.map((id) => probe.heard(`dm-${id}`, 'pong')));
  await talk.flush('dm-pest');
  expect(probe.texts('dm-pest').filter((text) => text !== 'pong')).toHaveLength(2);
});

test('a chat that the file lists as well belongs to the file, and leaves with it', async () => {
  await bridge.reload({ rooms: { hobby: { members: ['probe:knitting', 'probe:sewing'] } } });
  expect(await boss('!unlink', 'knitting')).toContain('by the configuration file');
  await boss('!link hobby', 'sewing');
  await bridge.reload({ rooms: { hobby: { members: ['probe:weaving'] } } });
  expect(await boss('!who', 'weaving')).toBe('In hobby:\nprobe:weaving');
});

test('an admin who is left behind on localhost gives way to a new code', async () => {
  const oldCode = setupCode();
  for (const user of ['probe:boss', 'far:bea']) await bridge.cli(['admin', 'remove', user]);
  await bridge.cli(['admin', 'add', 'alice@localhost']);
  bridge.configure({ address: 'bridge@example.org' });
  await bridge.restart();
  expect(bridge.output).toContain('the admin salty:alice@localhost cannot reach it');
  expect(setupCode()).not.toBe(oldCode);
  expect(await talk.ask('new', `!link hobby ${setupCode()}`, as('alice'))).toContain('You are the admin');
});
