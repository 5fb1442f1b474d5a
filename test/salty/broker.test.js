import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatKeyFile, generateIdentity } from 'saltbridge/protocol';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { advance, skewOf } from '../../src/salty/broker/pages.ts';
import { diagnoseSalty } from '../../src/salty/diagnose.ts';
import { startBroker } from '../fakes/broker.js';
import { startSalty } from '../fakes/salty.js';
import { createBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { startProxy } from '../support/proxies.js';
import { until } from '../support/wait.js';
import { numbered, withStore } from './scene.js';

/** Not started yet. */
async function setUp(kind, settings, options) {
  const [broker, salty, probe] = await Promise.all([startBroker(kind, options), startSalty(), startProbe()]);
  salty.connect(broker.url, broker.address);
  const bridge = await createBridge({
    address: broker.address,
    salty: { inbox: 'broker', keyFile: 'bridge.key', hosts: { ...broker.hosts, ...salty.hosts }, ...settings },
    adapters: { probe: probe.config },
    rooms: { room: { members: ['salty:alice@salty.test', 'salty:bob@salty.test', 'probe:room'] } },
  });
  writeFileSync(join(bridge.dir, 'bridge.key'), broker.keyFile);
  const close = async () => {
    await bridge.close();
    for (const fake of [broker, salty, probe]) fake.close();
  };
  return {
    broker,
    probe,
    bridge,
    close,
    alice: salty.peer('alice', { kind: 'go' }),
    bob: salty.peer('bob', { kind: 'v1' }),
  };
}

describe.each(['msgbus', 'ev'])('with an inbox on %s', (kind) => {
  let broker, probe, bridge, alice, bob, close;
  const polls = () => broker.requests.filter(({ isPoll }) => isPoll);

  /** Says some texts, and checks that they and nothing else reach the room, in order. */
  async function expectRelayed(texts, say = (text) => alice.say(text), meanwhile) {
    const seen = probe.texts('room').length;
    for (const text of texts) await say(text);
    await meanwhile?.();
    await probe.heard('room', texts.at(-1));
    expect(probe.texts('room').slice(seen)).toEqual(texts);
  }

  beforeAll(async () => {
    ({ broker, probe, bridge, alice, bob, close } = await setUp(kind, { pollMs: 100 }, { doorbell: false }));
    for (const text of numbered(3, 'old')) await bob.say(text);
    await bridge.start();
  });
  afterAll(() => close?.());

  test('a first start does not replay the old inbox', async () => {
    await bob.say('new');
    await probe.heard('room', 'new');
    expect(probe.texts('room')).toEqual(['new']);
  });

  test('a v2 conversation goes both ways, past junk and repeats', async () => {
    await alice.post('junk');
    await alice.post(await alice.say('hello'));
    await probe.heard('room', 'hello');
    await expectRelayed(['again']);
    await probe.say(bridge, 'room', 'welcome');
    expect((await alice.heard('welcome')).from).toBe(broker.address);
    expect(bridge.logs.filter(({ cause }) => /neither/.test(cause))).toHaveLength(1);
  });

  test('what arrived while the bridge was away is read once, in order, over several pages', async () => {
    await bridge.stop();
    await expectRelayed(numbered(130, 'away'), undefined, () => bridge.start());
  });

  test.each([
    ['fewer', 2],
    ['exactly as many', 2],
    ['more', 5],
  ])('a broker that starts its ids again, with %s messages than before, loses none', async (name, count) => {
    broker.fault = ({ isPoll }) => isPoll && 'drop';
    broker.restart();
    await expectRelayed(numbered(count, name), undefined, () => (broker.fault = undefined));
  });

  test('polls never overlap, back off while the broker fails, and take 204 for empty', async () => {
    broker.emptyStatus = 204;
    broker.delayMs = 250;
    await expectRelayed(['slow']);
    broker.delayMs = 0;
    expect(broker.mostPollsAtOnce).toBe(1);

    broker.fault = ({ isPoll }) => isPoll && { status: 502 };
    const seen = polls().length;
    await until(() => polls().length >= seen + 4);
    expect(polls()[seen + 3].at - polls()[seen + 2].at).toBeGreaterThan(400);
    await until(() => bridge.logs.some(({ msg }) => msg === 'the broker answers 502'));
    broker.fault = undefined;
    await expectRelayed(['recovered']);
  });
});

test('a wrong key stops the start and leaves nothing behind; the WebSocket then rings, through salty.proxy', async () => {
  const proxy = await startProxy('http');
  onTestFinished(proxy.close);
  const { broker, probe, bridge, bob, close } = await setUp('ev', { pollMs: 3_600_000, proxy: proxy.url });
  try {
    writeFileSync(join(bridge.dir, 'bridge.key'), formatKeyFile({ identity: generateIdentity() }));
    await expect(bridge.start()).rejects.toThrow(`does not match the one published for ${broker.address}`);
    writeFileSync(join(bridge.dir, 'bridge.key'), broker.keyFile);
    await bridge.start();
    await until(() => broker.listeners() === 1);
    for (const text of ['ring', 'twice']) {
      await bob.say(text);
      await probe.heard('room', text);
    }
    expect(await withStore(bridge, (store, config) => diagnoseSalty(store, config, []))).toMatchObject([
      { level: 'ok' },
    ]);
    await proxy.stop();
    await until(() => broker.listeners() === 0);
  } finally {
    await close();
  }
});

test('a broker that is down at the first start stops nothing, and only what came before the start is old', async () => {
  const { broker, probe, bridge, bob, close } = await setUp('msgbus', { pollMs: 100 });
  try {
    await bob.say('old');
    broker.fault = ({ method }) => method === 'GET' && { status: 503 };
    await bridge.start();
    await bob.say('new');
    broker.fault = undefined;
    await probe.heard('room', 'new');
    expect(probe.texts('room')).toEqual(['new']);
  } finally {
    await close();
  }
});

test('a message from a removing broker is kept even when it has the id of the last one', () => {
  const item = { id: 0, hash: 'new', body: Buffer.alloc(1), created: 1 };
  const step = advance({ anchor: { id: 0, hash: 'last' }, keeps: false }, { items: [item], isList: false });
  expect(step.fresh).toEqual([item]);
});

describe('a peer that replaces its session', () => {
  let broker, probe, bridge, alice, close;
  beforeAll(async () => {
    ({ broker, probe, bridge, alice, close } = await setUp('ev', { pollMs: 100 }));
    await bridge.start();
    await alice.say('hello');
    await probe.heard('room', 'hello');
    await bridge.cli(['backup', 'backup']);
  });
  afterAll(() => close?.());

  test('while the bridge is stopped gets the backlog on the new one', async () => {
    await bridge.stop();
    await alice.offer();
    await bridge.cli(['send', 'room', 'queued']);
    broker.delayMs = 300;
    // As a daemon that was killed in the middle of a poll would leave it.
    await withStore(bridge, (store) => store.begin().call('SET', 'lease:salty:broker', 'gone', 'PX', 6000).commit());
    await bridge.start();
    await alice.heard('queued');
    broker.delayMs = 0;
  });

  test('after a backup is not acknowledged again by the restored bridge', async () => {
    await bridge.stop();
    await bridge.cli(['restore', 'backup', '--force']);
    alice.errors.length = 0;
    await bridge.start();
    await probe.say(bridge, 'room', 'restored');
    await alice.heard('restored');
    expect(alice.errors).toEqual([]);
  });

  test('and a broker that answers 404 to everything does not stop a later start', async () => {
    broker.fault = () => ({ status: 404 });
    await bridge.restart();
    expect((await fetch(`${bridge.url}/readyz`)).status).toBe(200);
  });
});

test.each([0, 60_000, -60_000])('old messages stay old, past a 404, when the broker is %i ms ahead', (skewMs) => {
  const skipping = Date.now();
  const [old, fresh] = [-10_000, 10_000].map((ms, id) => ({ id, hash: `${id}`, created: skipping + skewMs + ms }));
  const skew = skewOf(new Date(skipping + skewMs).toUTCString());
  for (const position of [{ skipping }, advance({ skipping }, undefined, skew).position]) {
    expect(advance(position, { items: [old, fresh], isList: true }, skew)).toMatchObject({
      old: [old],
      fresh: [fresh],
    });
  }
});
