import { afterAll, beforeAll, expect, test } from 'vitest';
import { startSalty } from '../fakes/salty.js';
import { startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { until } from '../support/wait.js';

const BRIDGE = 'bridge@example.org';
let probe, salty, bridge, alice, bob, ghost;
const from = (id) => ({ sender: { id, name: 'Dana' }, direct: true });
const say = (text, user = 'dana') => probe.say(bridge, `dm-${user}`, text, from(user));
const ask = (text, user = 'dana') => probe.ask(bridge, `dm-${user}`, text, from(user));

beforeAll(async () => {
  [probe, salty] = await Promise.all([startProbe(), startSalty()]);
  [alice, bob] = [salty.peer('alice'), salty.peer('bob', { kind: 'go' })];
  bridge = await startBridge({
    address: BRIDGE,
    salty: { hosts: salty.hosts },
    adapters: { probe: probe.config },
    permissions: { 'probe:dana': 'user', 'salty:*@salty.test': 'user' },
    commands: { report: { run: ['echo', 'internal figures'], level: 'user', reply: 'room' } },
    rooms: {
      ops: { address: 'ops@example.org', open: true, members: [bob.chat, 'probe:ops'] },
      cafe: { members: [bob.chat, 'probe:cafe'] },
      pub: { members: [bob.chat, 'probe:pub'] },
    },
  });
  salty.connect(bridge.url, BRIDGE);
});
afterAll(async () => {
  await bridge.close();
  probe.close();
  salty.close();
});

test('a room with an address is a conversation of its own, which a user can join by writing to it', async () => {
  await alice.say('!join', { to: 'ops@example.org' });
  await alice.heard('You joined ops');
  await bob.say('paging', { to: 'ops@example.org' });
  expect(await alice.heard('paging')).toMatchObject({
    from: 'ops@example.org',
    text: 'bob@salty.test (Salty): paging',
  });
  expect((await probe.heard('ops', 'paging')).author).toEqual({ id: bob.chat, name: bob.address, network: 'Salty' });
});

test('with one shared address, messages show their room and !room picks where answers go', async () => {
  await probe.say(bridge, 'pub', 'last orders');
  expect(await bob.heard('last orders')).toMatchObject({ from: BRIDGE, text: '[pub] Dana (Probe): last orders' });
  await Promise.all([bob.say('a coffee'), bob.say('!room pub'), bob.say('a pint')]);
  await Promise.all([probe.heard('cafe', 'a coffee'), probe.heard('pub', 'a pint')]);
  expect([probe.texts('cafe'), probe.texts('pub')]).toEqual([['a coffee'], ['a pint']]);
});

test('a go session runs nothing above guest, and a signed message does', async () => {
  await bob.say('!status');
  await bob.heard('Send this command signed');
  await bob.say('!status', { v1: true });
  await bob.heard('Messages waiting');
});

test('!chat needs user level, a direct chat and an address', async () => {
  expect(await ask(`!chat ${alice.address}`, 'eve')).toContain('not allowed');
  expect(await probe.ask(bridge, 'group', `!chat ${alice.address}`)).toContain('direct message');
  expect(await ask('!chat alice')).toContain('nick@domain');
  expect(await ask('!chat ops@example.org')).toContain('the bridge itself');
});

test('!chat opens a private conversation, through a ghost address that can be answered', async () => {
  const opened = ask('!chat Alice@salty.test');
  ghost = /sees you as (\S+)\./.exec(await opened)[1];
  expect(ghost).toMatch(/^probe-\w+@example\.org$/);
  await say('hi Alice');
  expect(await alice.heard('hi Alice')).toMatchObject({ from: ghost, text: 'Dana (Probe): hi Alice' });
  await alice.say('hi Dana', { to: ghost });
  await probe.heard('dm-dana', 'hi Dana');
  await bob.say('let me in', { to: ghost });
  await bob.heard('not passed on');
  expect(probe.texts('dm-dana').join()).not.toContain('let me in');
});

test("the output of an operator's command never goes through a portal", async () => {
  expect(await ask('!report')).toBe('internal figures');
  await say('that was nothing');
  await alice.heard('that was nothing');
  expect(alice.texts.join()).not.toContain('internal figures');
});

test('the ghost is the same for another peer and after a restart, and words go to one peer only', async () => {
  await bridge.restart();
  await probe.emit(
    bridge,
    ...[`!chat ${bob.address}`, 'for Bob'].map((text) => probe.message('dm-dana', text, from('dana'))),
  );
  expect((await bob.heard('for Bob')).from).toBe(ghost);
  await until(() => probe.texts('dm-dana').at(-1).includes(bob.address));
  expect(await ask('!end')).toBe('The conversation is ended.');
  await bob.heard('has ended the conversation');
  expect(await ask('also for Bob')).toContain('not passed on');
  await ask(`!room ${alice.address}`);
  await say('for Alice');
  await alice.heard('for Alice');
  expect(alice.texts.join()).not.toContain('for Bob');
});

test('the Salty side can block the conversation, and take that back', async () => {
  await alice.say('!block', { to: ghost });
  await probe.heard('dm-dana', 'alice@salty.test has ended');
  expect(await ask(`!chat ${alice.address}`)).toContain('has blocked');
  await alice.say('!unblock', { to: ghost });
  await alice.heard('no longer blocked');
  expect(await ask(`!chat ${alice.address}`)).toContain('Your messages now go to');
});

test('a conversation can be blocked after it has ended, from either side', async () => {
  await bob.say('!block', { to: ghost });
  await bob.heard('ended and blocked');
  expect(await ask(`!chat ${bob.address}`)).toContain('has blocked');
  expect(await ask('!block carol@salty.test')).toContain('blocked');
  expect(await ask('!chat carol@salty.test')).toContain('You blocked them');
});

test('whoever mistypes an address is told why nothing arrives', async () => {
  await say('!chat typo@salty.test');
  await probe.heard('dm-dana', 'no discovery document for typo@salty.test');
});

test('without a domain of its own, the bridge says why there can be no ghost', async () => {
  bridge.configure({ address: 'bridge@localhost', rooms: {} });
  await bridge.restart();
  expect(await ask('!chat carol@elsewhere.test')).toContain('no domain of its own');
});

test("a ghost moves to the bridge's new domain", async () => {
  expect(await ask(`!chat ${alice.address}`)).toContain(ghost.replace('example.org', 'localhost'));
});
