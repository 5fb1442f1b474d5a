import { afterAll, beforeAll, expect, test } from 'vitest';
import { reportPeers } from '../../src/salty/sessions/peer-reports.ts';
import { until } from '../support/wait.js';
import { numbered, startScene } from './scene.js';

let scene, salty, probe;

beforeAll(async () => {
  scene = await startScene(['member', 'newcomer', 'claimed', 'full', 'polled'], {
    salty: { limits: { strangerRate: 3, strangers: 3, inboxLength: 200 } },
    permissions: { 'salty:pest@salty.test': 'blocked' },
  });
  ({ salty, probe } = scene);
});
afterAll(() => scene?.close());

const redis = (name, command) => scene.withStore((store) => store.query(name, command));

test('only the latest strangers are remembered, and a blocked one gets no answer', async () => {
  const pest = salty.peer('pest');
  await pest.offer();
  for (const nick of numbered(5, 'stranger')) {
    const stranger = salty.peer(nick);
    await stranger.offer();
    await stranger.established();
  }
  const known = () => scene.withStore(async (store) => (await reportPeers(store)).map(({ address }) => address));
  await until(async () => (await known()).length === 3);
  expect(await known()).toEqual([2, 3, 4].map((number) => `stranger${number}@salty.test`));
  expect(pest.inbox).toEqual([]);
});

test('a flood from strangers is refused for a while, and members at the same address get through', async () => {
  const member = salty.peer('member');
  await member.say('before');
  salty.fault = ({ address }) => address?.startsWith('flood') && { status: 503 };
  const bodies = await Promise.all(numbered(60, 'flood').map((nick) => salty.peer(nick).sign('spam')));
  const answers = await Promise.all(bodies.map((body) => scene.post(body)));
  const refused = answers.filter(({ status }) => status === 400);
  expect(refused.length).toBeGreaterThan(10);
  expect(refused.every(({ headers }) => headers.has('retry-after'))).toBe(true);

  expect((await scene.post(member.encrypt('during'))).status).toBe(202);
  expect((await scene.post(await salty.peer('newcomer').sign('first words'))).status).toBe(202);
  await probe.heard('member', 'during');
  await probe.heard('newcomer', 'first words');
  const lanes = await redis('pending', (client, key) => client.zrange(key, 0, -1));
  expect(lanes.filter((lane) => lane.startsWith('salty-in:flood'))).toHaveLength(3);
});

test("while a member's discovery is down, only a few of the keys that claim the address may wait", async () => {
  salty.fault = ({ address }) => address === 'claimed@salty.test' && { status: 503 };
  for (let count = 0; count < 18; count++) await salty.peer('claimed', { kind: 'v1' }).say('it is me');
  await scene.dropped('claimed@salty.test', /cannot be verified/);
  await until(async () => {
    const lanes = await redis('pending', (client, key) => client.zrange(key, 0, -1));
    return lanes.filter((lane) => lane.startsWith('salty-in:claimed')).length === 16;
  });
});

test('a full inbox says to come back, and the scheduled poll drains it even after Redis lost the schedule', async () => {
  const peer = salty.peer('polled');
  await peer.say('hello');
  await probe.heard('polled', 'hello');
  // As if another daemon had died while draining.
  await until(() => redis('lease:salty:inbox', (client, key) => client.set(key, 'other', 'NX')));
  for (const text of numbered(200)) await peer.say(text);
  const answer = await scene.post(peer.encrypt('too many'));
  expect([answer.status, answer.headers.get('retry-after')]).toEqual([400, '1']);

  await scene.withStore(async (store) => {
    const tx = store.begin();
    for await (const name of store.names('jobs:salty-inbox:')) tx.call('DEL', name);
    await tx.call('DEL', 'lease:salty:inbox').commit();
  });
  await probe.heard('polled', 'n199');
  expect(probe.texts('polled')).toEqual(['hello', ...numbered(200)]);
});

test('while Redis is full the inbox answers 400 with Retry-After, and takes the same message later', async () => {
  const peer = salty.peer('full');
  await peer.say('hello');
  await probe.heard('full', 'hello');
  const body = peer.encrypt('patient');
  await scene.withStore(async (store) => {
    const limit = (bytes) => store.query('', (client) => client.config('SET', 'maxmemory', bytes));
    await limit(1);
    const answer = await scene.post(body).finally(() => limit(0));
    expect([answer.status, answer.headers.get('retry-after')]).toEqual([400, '1']);
  });
  await peer.post(body);
  await probe.heard('full', 'patient');
});
