import { setTimeout as sleep } from 'node:timers/promises';
import { formatKey, generateIdentity } from 'saltbridge/protocol';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startScene } from '../salty/scene.js';
import { until } from '../support/wait.js';

const OTHER_KEY = formatKey(generateIdentity().publicKey);
let scene, salty, probe, bridge;

beforeAll(async () => {
  scene = await startScene(['alice', 'bob', 'carol', 'dave', 'erin', 'fred', 'gina', 'hugo', 'fixed'], {
    salty: { discoverySeconds: 1, peers: { 'fixed@salty.test': { key: OTHER_KEY } } },
    permissions: { 'probe:boss': 'admin' },
  });
  ({ salty, probe, bridge } = scene);
});
afterAll(() => scene?.close());

test('a changed key holds the traffic both ways and tells the admins, until it is trusted', async () => {
  const old = salty.peer('alice');
  await old.say('old key');
  await probe.heard('alice', 'old key');
  const alice = salty.peer('alice');
  await alice.say('signed with the new key', { v1: true });
  await probe.heard('dm-boss', `The key of alice@salty.test has changed to ${alice.key}`);
  await old.say('sent before the decision');
  await scene.tell('alice', 'for the right alice');
  await scene.held(alice.chat, 'saltbridge peer trust alice@salty.test');
  expect(await bridge.json('peer', 'list')).toMatchObject([
    { address: alice.address, ours: 'bridge@localhost', state: 'key changed', key: old.key, changedKey: alice.key },
  ]);
  expect((await bridge.cli(['peer', 'trust', alice.address, OTHER_KEY])).stderr).toContain('another key than that');
  expect([probe.texts('alice'), alice.inbox]).toEqual([['old key'], []]);

  expect((await bridge.cli(['peer', 'trust', ' Alice@Salty.test'])).stdout).toContain(alice.key);
  await probe.heard('alice', 'signed with the new key');
  await probe.heard('alice', 'sent before the decision');
  await alice.heard('for the right alice');
  await old.say('sent after the decision');
  await scene.dropped(old.address, /another key/);
  expect(probe.texts('alice')).toHaveLength(3);
});

test('a change is noticed on sending too, and a key that changes back needs no decision', async () => {
  const bob = salty.peer('bob', { kind: 'v1' });
  await bob.say('hello');
  await probe.heard('bob', 'hello');
  bob.options.document = { key: OTHER_KEY };
  await until(async () => {
    await scene.tell('bob', 'anybody there?');
    return probe.texts('dm-boss').some((text) => text.includes('bob@salty.test'));
  });
  await scene.tell('bob', 'held');
  bob.options.document = {};
  await until(async () => (await bob.say('me again')) && bob.texts.includes('Dana (Probe): held'));
});

test('a key in the configuration is the only one that counts', async () => {
  const peer = salty.peer('fixed', { kind: 'v1' });
  await peer.say('held');
  await scene.held('salty-in:fixed', 'change salty.peers.fixed@salty.test.key');
  expect((await bridge.cli(['peer', 'trust', peer.address])).stderr).toContain('set in the configuration');
  bridge.configure({ salty: { ...bridge.config.salty, peers: { [peer.address]: { key: peer.key } } } });
  await bridge.restart();
  await probe.heard('fixed', 'held');
});

test('reset offers a fresh session, and the list shows how far it has come', async () => {
  const carol = salty.peer('carol', { kind: 'go', accept: false });
  await carol.say('hello');
  await probe.heard('carol', 'hello');
  expect((await bridge.cli(['peer', 'list'])).stdout).toMatch(/carol@salty.test +bridge@localhost +v2 go +ready +kex1/);
  await bridge.cli(['peer', 'reset', carol.chat]);
  await scene.tell('carol', 'fresh');
  await scene.held(carol.chat, 'to accept');
  await carol.accept();
  await carol.heard('fresh');
});

test('an address that is no peer is refused', async () => {
  const { code, stderr } = await bridge.cli(['peer', 'reset', 'dave@salty.test']);
  expect([code, stderr]).toEqual([1, expect.stringContaining('is not a peer yet')]);
});

test.each([
  ['erin', 'spec', 'go'],
  ['fred', 'go', 'spec'],
])('held messages reach %s, whose new key comes with a move from %s to %s', async (nick, before, after) => {
  await salty.peer(nick, { kind: before }).say('old client');
  await probe.heard(nick, 'old client');
  const peer = salty.peer(nick, { kind: after });
  await peer.offer();
  await probe.heard('dm-boss', `has changed to ${peer.key}`);
  await scene.tell(nick, 'held');
  await bridge.cli(['peer', 'trust', peer.address]);
  await peer.say('new client');
  await peer.heard('held');
});

test('an Offer is taken while discovery is down, so that nothing is sent on the session it replaced', async () => {
  const gina = salty.peer('gina', { kind: 'go' });
  await gina.say('hello');
  await probe.heard('gina', 'hello');
  salty.fault = ({ kind }) => kind === 'discovery' && { status: 503 };
  // Until the cached document has expired.
  await sleep(1100);
  await gina.offer();
  await until(() => gina.session());
  await scene.tell('gina', 'still readable');
  await gina.heard('still readable');
});

test("the Go client's v1 message under a changed key waits longer than a stranger's would", async () => {
  salty.fault = undefined;
  await salty.peer('hugo', { kind: 'go' }).say('old key', { v1: true });
  await probe.heard('hugo', 'old key');
  const hugo = salty.peer('hugo', { kind: 'go' });
  await hugo.say('new key', { v1: true });
  await scene.held(hugo.key, 'peer trust');
  bridge.nodeArgs = ['--import', 'data:text/javascript,const { now } = Date; Date.now = () => now() + 3_700_000'];
  await bridge.stop();
  const seen = bridge.logs.length;
  await bridge.start();
  await until(() => bridge.logs.slice(seen).some(({ lane }) => lane?.includes(hugo.key)));
  await bridge.cli(['peer', 'trust', hugo.address]);
  await probe.heard('hugo', 'new key');
});
