import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { probeAdapters, probeRooms } from '../support/rooms.js';
import { until } from '../support/wait.js';

let probe, bridge;
const as = (id, more) => ({ sender: { id, name: id }, ...more });
const ask = (chat, text, more) => probe.ask(bridge, chat, text, more);
const dm = (user, text, more) => ask(`dm-${user}`, text, as(user, { direct: true, ...more }));

beforeAll(async () => {
  probe = await startProbe();
  bridge = await startBridge({
    adapters: probeAdapters(probe),
    rooms: {
      ...probeRooms('ops', 'text', 'delete'),
      cafe: { open: true, members: ['probe:cafe'] },
      pub: { open: true, members: ['probe:pub'] },
    },
    permissions: { 'probe:u-*': 'user', 'probe:u-banned': 'blocked', 'probe:u-g*': 'guest' },
  });
});
afterAll(async () => {
  await bridge.close();
  probe.close();
});

describe('the first admin', () => {
  const code = () => /!link \w+ (\w{12})/.exec(bridge.output)[1];

  test('is not made by a wrong code, or by the right one in a message that cannot be trusted', async () => {
    expect(await ask('team', '!link ops AAAAAAAAAAAA', as('eve'))).toMatch(/not allowed.*ROOM CODE/);
    expect(await dm('eve', `!link ops ${code()}`, { unverified: 'Send it signed.' })).toContain('Send it signed.');
  });

  test('is not made by a code that a group has seen in such a message', async () => {
    const other = await startBridge({ adapters: { probe: probe.config } });
    onTestFinished(() => other.close());
    const [command] = /!link \w+ \w{12}/.exec(await until(() => other.output.includes('!link') && other.output));
    expect(await probe.ask(other, 'party', command, { time: Date.now() - 600_000 })).toContain('works no more');
    expect(await probe.ask(other, 'party', command, as('eve'))).toMatch(/^That code is wrong/);
  });

  test('is made by the code from the terminal, which works once and reaches no log', async () => {
    expect(await ask('team', `!link ops ${code().toLowerCase()}`, as('boss'))).toBe(
      'This chat is now linked to ops. You are the admin.',
    );
    expect(await ask('other', `!link ops ${code()}`, as('eve'))).toMatch(/not allowed.*!invite probe:other/);
    const audit = await bridge.json('audit');
    expect(audit.map(({ text }) => text)).toEqual(['', '', 'ops', '']);
    expect(JSON.stringify(bridge.logs)).not.toContain(code());
  });

  test('and the link outlast a restart, beside the members in the file', async () => {
    await bridge.restart();
    expect(bridge.output.match(/!link/g)).toHaveLength(1);
    expect(await ask('team', '!who')).toBe('In ops:\nprobe:ops-a\nprobe:ops-b\nbasic:ops-c\nprobe:team');
    expect(await ask('team', '!whoami', as('boss'))).toBe('You are probe:boss (admin)');
  });
});

test('the most specific permission wins, and help lists only what the caller may run', async () => {
  expect(await dm('u-guy', '!whoami')).toContain('(guest)');
  const [guest, user, admin] = [await dm('eve', '!help'), await dm('u-ann', '!HELP'), await dm('boss', '!help')];
  expect(
    [guest, user, admin].map((help) => ['!ping', '!join', '!kick'].filter((name) => help.includes(name)).length),
  ).toEqual([1, 2, 3]);
  expect(await dm('eve', '!id')).toBe('This chat is probe:dm-eve');
});

test('a command and its answer stay in their chat, and a word that names no command is text', async () => {
  expect(await ask('text-a', '!ping')).toBe('pong');
  await probe.say(bridge, 'text-a', '!important news');
  await probe.heard('text-b', 'news');
  expect(probe.texts('text-b')).toEqual(['!important news']);
});

test.each([
  ['a forward', as('boss', { forwarded: true })],
  ['a bot, such as another bridge', { sender: { id: 'boss', name: 'boss', bot: true } }],
  ['a hook or an anonymous admin', { sender: { name: 'boss' } }],
  ['an edit', as('boss', { kind: 'edit', editedAt: Date.now() })],
  ['a quote', as('boss', { text: { text: '!ping', spans: [{ style: 'quote', start: 0, end: 5 }] } })],
  ['a blocked user', as('u-banned')],
])('nothing runs from %s', async (name, more) => {
  await probe.say(bridge, name, '!ping', more);
  await ask(name, '!id');
  expect(probe.texts(name)).toEqual([`This chat is probe:${name}`]);
});

test('nothing above guest runs from a stale, unverified or replayed message', async () => {
  expect(await dm('boss', '!status', { time: Date.now() - 301_000 })).toContain('stale');
  expect(await dm('boss', '!status', { time: Date.now() + 400_000 })).toContain('stale');
  expect(await dm('boss', '!status', { unverified: 'Send it signed.' })).toBe('!status was refused. Send it signed.');
  expect(await dm('boss', '!ping', { unverified: 'Send it signed.' })).toBe('pong');
  const event = probe.message('replay', '!status', as('boss', { direct: true }));
  await probe.emit(bridge, event, event);
  await probe.emit(bridge, event);
  await probe.say(bridge, 'replay', '!ping');
  await probe.heard('replay', 'pong');
  expect(probe.texts('replay')).toEqual([expect.stringContaining('Messages waiting'), 'pong']);
});

test('a private answer goes to the caller alone', async () => {
  expect(await ask('ops-a', '!status', as('u-pat'))).toContain('private');
  await probe.heard('dm-u-pat', 'Messages waiting');
  await probe.say(bridge, 'ops-a', '', as('u-pat', { command: 'status', interaction: 'token-1' }));
  expect((await probe.heard('ops-a', 'Messages waiting')).answers).toBe('token-1');
});

test('a stranger is never relayed, and is told so once', async () => {
  await probe.say(bridge, 'dm-zed', 'hello?', as('zed', { direct: true }));
  await probe.say(bridge, 'dm-zed', 'anyone?', as('zed', { direct: true }));
  await probe.say(bridge, 'dm-zed', '!join cafe', as('zed', { direct: true }));
  await probe.heard('dm-zed', 'not allowed');
  expect(probe.texts('dm-zed')).toHaveLength(2);
  expect(probe.done.filter(({ text }) => text?.text === 'hello?')).toEqual([]);
});

test('a user joins open rooms, picks which one hears them, and leaves', async () => {
  const say = (text) => probe.say(bridge, 'dm-u-joe', text, as('u-joe', { direct: true }));
  expect(await dm('u-joe', '!rooms')).toBe('Rooms:\ncafe (you may !join)\npub (you may !join)');
  expect(await dm('u-joe', '!join ops')).toContain('no open room');
  await dm('u-joe', '!join cafe');
  await dm('u-joe', '!join PUB');
  await say('a pint');
  await dm('u-joe', '!room cafe');
  await say('a coffee');
  await probe.say(bridge, 'pub', 'last orders');
  const copy = await probe.heard('dm-u-joe', 'last orders');
  expect(copy).toMatchObject({ room: 'pub', showRoom: true });
  await dm('u-joe', '!ping');
  await probe.say(bridge, 'dm-u-joe', 'one more', as('u-joe', { direct: true, replyTo: { id: copy.id } }));

  expect(await dm('u-joe', '!leave')).toBe('You left cafe.');
  expect(await dm('u-joe', 'meant for the cafe')).toContain('Choose a room');
  await Promise.all([probe.heard('pub', 'one more'), probe.heard('cafe', 'a coffee')]);
  expect([probe.texts('pub'), probe.texts('cafe')]).toEqual([['a pint', 'one more'], ['a coffee']]);
});

test('an admin invites, kicks and unlinks, and each leaves an audit record', async () => {
  expect(await ask('team', '!invite probe:guest', as('boss'))).toBe('Added probe:guest to ops.');
  await probe.heard('guest', 'added this chat to the room ops');
  expect(await ask('team', '!invite nowhere:1', as('boss'))).toContain('no adapter "nowhere"');
  expect(await ask('team', '!kick probe:guest', as('u-ann'))).toContain('not allowed');
  expect(await ask('team', '!kick ops probe:guest', as('boss'))).toBe('Removed probe:guest from ops.');
  expect(await ask('team', '!kick probe:ops-a', as('boss'))).toContain('by the configuration file');
  expect(await ask('team', '!unlink', as('boss'))).toBe('This chat is no longer in ops.');
  const records = (await bridge.json('audit'))
    .slice(-6)
    .map(({ user, command, outcome }) => `${user} ${command} ${outcome}`);
  expect(records).toEqual([
    'probe:boss invite done',
    'probe:boss invite failed',
    'probe:u-ann kick refused',
    'probe:boss kick done',
    'probe:boss kick failed',
    'probe:boss unlink done',
  ]);
});

test("!delete as a reply removes its author's copies, and nobody else's", async () => {
  const { id } = await probe.say(bridge, 'delete-a', 'oops');
  expect(await ask('delete-a', '!delete', as('eve', { replyTo: { id } }))).toContain('Only its author');
  await ask('delete-a', '!delete', { replyTo: { id } });
  const deletion = await until(() => probe.calls('delete-b', 'delete')[0]);
  expect(deletion.id).toBe(probe.calls('delete-b')[0].id);
});

test('a flood of commands is cut off, and delays no member', async () => {
  const flood = (chat, user) => probe.message(chat, '!ping', as(user));
  const started = Date.now();
  await probe.emit(bridge, ...Array.from({ length: 60 }, () => flood('flood', 'pest')));
  await probe.emit(bridge, ...Array.from({ length: 300 }, (_, index) => flood(`crowd-${index}`, `s${index}`)));
  // The allowances refill meanwhile.
  const seconds = (Date.now() - started) / 1000;
  expect(await ask('cafe', '!ping', as('member'))).toBe('pong');
  await until(() => probe.texts('flood').length >= 21);
  expect(probe.texts('flood').length).toBeLessThanOrEqual(21 + seconds);
  expect(probe.texts('flood').filter((text) => text !== 'pong')).toEqual(['Too many commands. Wait a minute.']);
  expect(probe.done.filter(({ chat }) => chat.startsWith('crowd')).length).toBeLessThanOrEqual(100 + 2 * seconds);
});
