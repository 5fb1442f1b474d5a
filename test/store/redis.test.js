import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createBridge } from '../support/bridge.js';
import { freePort } from '../support/ports.js';
import { startProbe } from '../support/probe.js';
import { DURABLE, startRedis } from '../support/redis.js';
import { numbered, probeAdapters, probeRooms } from '../support/rooms.js';
import { until } from '../support/wait.js';

const STORE_KEY = 'a store key of at least thirty-two characters';

async function own(starting) {
  const thing = await starting;
  onTestFinished(() => thing.close());
  return thing;
}

function bridgeOn(redis, probe, more) {
  return own(
    createBridge({ redis, storeKey: STORE_KEY, adapters: probeAdapters(probe), rooms: probeRooms('r'), ...more }),
  );
}

const status = async (bridge, path) => (await fetch(bridge.url + path)).status;
/** As a platform would, repeats the event until the bridge takes it. */
const insist = (probe, bridge, event) => until(() => probe.emit(bridge, event).then(() => true), 40_000);

test('while Redis is gone nothing is acknowledged and /readyz fails; then the daemon resumes by itself', async () => {
  const [redis, probe] = [await own(startRedis()), await own(startProbe())];
  const bridge = await bridgeOn({ url: redis.url }, probe, {
    adapters: { probe: probe.config, webhook: { hooks: { h: { secret: 's' } } } },
    rooms: { r: { members: ['probe:r-a', 'probe:r-b', 'webhook:h'] } },
  });
  await bridge.start();
  expect(await status(bridge, '/readyz')).toBe(200);
  await redis.kill();
  const hook = await fetch(`${bridge.url}/hooks/h?token=s`, { method: 'POST', body: 'refused' });
  expect([hook.status, hook.headers.get('retry-after')]).toEqual([503, '5']);
  await expect(probe.say(bridge, 'r-a', 'refused')).rejects.toThrow('503');
  expect([await status(bridge, '/healthz'), await status(bridge, '/readyz')]).toEqual([200, 503]);
  await redis.start();
  await insist(probe, bridge, probe.message('r-a', 'back'));
  await probe.heard('r-b', 'back');
  expect(probe.texts('r-b')).toEqual(['back']);
  await redis.kill();
  expect(await bridge.stop()).toBe(0);
});

test('a full Redis accepts nothing, yet its lanes still drain', async () => {
  const [redis, probe] = [await own(startRedis()), await own(startProbe())];
  const bridge = await (await bridgeOn({ url: redis.url }, probe)).start();
  probe.faults.set('r-b', () => ({ outcome: 'retry', message: 'down' }));
  await probe.say(bridge, 'r-a', 'before');
  await redis.client.config('SET', 'maxmemory', 1);
  await expect(probe.say(bridge, 'r-a', 'refused')).rejects.toThrow('503');
  expect(await (await fetch(`${bridge.url}/readyz`)).text()).toContain('Redis is full');
  probe.faults.clear();
  await probe.heard('r-b', 'before');
  await redis.client.config('SET', 'maxmemory', 0);
  await probe.say(bridge, 'r-a', 'after');
  await probe.heard('r-b', 'after');
  expect(probe.texts('r-b')).toEqual(['before', 'after']);
});

test('a Redis that may evict or does not persist is warned about', async () => {
  const redis = await own(startRedis(['maxmemory-policy allkeys-lru']));
  const bridge = await (await own(createBridge({ redis: { url: redis.url } }))).start();
  const warnings = bridge.logs.filter(({ level }) => level === 40).map(({ msg }) => msg);
  expect(warnings).toEqual([expect.stringContaining('noeviction'), expect.stringContaining('appendonly yes')]);
});

test('a wrong or missing store key, or a newer format, stops the start and changes nothing', async () => {
  const redis = await own(startRedis());
  const bridge = await (await own(createBridge({ redis: { url: redis.url } }))).start();
  await bridge.stop();
  const keyFile = join(bridge.dir, 'data/store.key');
  const key = readFileSync(keyFile, 'utf8');
  const writes = async () => /rdb_changes_since_last_save:(\d+)/.exec(await redis.client.info())[1];
  async function refusal() {
    const before = await writes();
    const { code, stderr } = await bridge.cli(['run']);
    expect([code, await writes()]).toEqual([1, before]);
    return stderr;
  }
  writeFileSync(keyFile, STORE_KEY);
  expect(await refusal()).toContain('not the one that sealed this store');
  rmSync(keyFile);
  expect(await refusal()).toContain('store.key is missing');
  expect(existsSync(keyFile)).toBe(false);

  writeFileSync(keyFile, `\ufeff ${key.trim()} \r\n`, 'utf16le');
  expect((await bridge.cli(['dead', 'list'])).code).toBe(0);
  const stamp = JSON.parse(await redis.client.get('{saltbridge}:format'));
  await redis.client.set('{saltbridge}:format', JSON.stringify({ ...stamp, format: stamp.format + 1 }));
  expect(await refusal()).toContain('Upgrade saltbridge');
});

test('an unreachable Redis is named, without its password', async () => {
  const bridge = await own(createBridge({ redis: { url: `redis://:hunter2@127.0.0.1:${await freePort()}` } }));
  const { code, stderr } = await bridge.cli(['send', 'lobby', 'hi']);
  expect([code, stderr.includes('hunter2')]).toEqual([1, false]);
  expect(stderr).toMatch(/^Cannot use Redis \(connect ECONNREFUSED.*\n$/);
});

test('the managed Redis works from a data folder too deep for a socket', async () => {
  const bridge = await own(createBridge({ dataDir: 'deep/'.repeat(30) }));
  expect(await bridge.json('send', 'lobby', 'hi')).toMatchObject({ room: 'lobby' });
});

/** Freezes one daemon as the first of five posts arrives, and lets a second one deliver them all. */
async function overtakeFrozenDaemon() {
  const [redis, probe] = [await own(startRedis()), await own(startProbe())];
  const [first, second] = [await bridgeOn({ url: redis.url }, probe), await bridgeOn({ url: redis.url }, probe)];
  await first.start();
  probe.faults.set('r-b', () => {
    probe.faults.clear();
    first.process.kill('SIGSTOP');
  });
  const accepted = probe.emit(first, ...numbered(5).map((text) => probe.message('r-a', text)));
  const late = await probe.heard('r-b', 'n0');
  await second.start();
  await probe.heard('r-b', 'n4');
  const wake = () => first.process.kill('SIGCONT') && accepted;
  return { redis, probe, first, late, wake };
}

test('a daemon that stood still cannot commit to a lane that another took over, and withdraws its late post', async () => {
  const { probe, first, late, wake } = await overtakeFrozenDaemon();
  await wake();
  expect((await until(() => probe.calls('r-b', 'delete')[0])).id).toBe(late.id);
  await probe.say(first, 'r-a', 'last');
  await probe.heard('r-b', 'last');
  expect(probe.texts('r-b')).toEqual(['n0', ...numbered(5), 'last']);
});

test('a late post is withdrawn even if Redis is away when its daemon wakes', async () => {
  const { redis, probe, first, late, wake } = await overtakeFrozenDaemon();
  await redis.kill();
  await wake();
  await until(async () => (await status(first, '/readyz')) === 503);
  await redis.start();
  expect((await until(() => probe.calls('r-b', 'delete')[0])).id).toBe(late.id);
});

test('with Sentinel, messages carry on over a failover', async () => {
  const [master, probe] = [await own(startRedis([...DURABLE, 'repl-diskless-sync-delay 0'])), await own(startProbe())];
  const replica = await own(startRedis([...DURABLE, `replicaof 127.0.0.1 ${master.port}`]));
  await until(async () => (await replica.client.info()).includes('master_link_status:up'));
  const settings = [`sentinel monitor main 127.0.0.1 ${master.port} 1`, 'sentinel down-after-milliseconds main 1000'];
  const sentinel = await own(startRedis(settings, ['--sentinel']));
  const bridge = await (await bridgeOn({ sentinels: [`127.0.0.1:${sentinel.port}`], master: 'main' }, probe)).start();
  probe.faults.set('r-b', () => ({ outcome: 'retry', message: 'down' }));
  await probe.say(bridge, 'r-a', 'before');
  await until(() => replica.client.xlen('{saltbridge}:lane:chat:probe:r-b'));
  await master.kill();
  probe.faults.clear();
  await insist(probe, bridge, probe.message('r-a', 'after'));
  await probe.heard('r-b', 'after');
  expect(probe.texts('r-b')).toEqual(['before', 'after']);
});

test('on a cluster of three, messages are relayed, queued from the command line and retried, and the key is rotated', async () => {
  const probe = await own(startProbe());
  const nodes = [];
  for (const slots of [
    [0, 5000],
    [5001, 10_000],
    [10_001, 16_383],
  ]) {
    const bus = await freePort();
    const node = await own(startRedis([...DURABLE, 'cluster-enabled yes', `cluster-port ${bus}`]));
    await node.client.cluster('ADDSLOTSRANGE', ...slots);
    await nodes[0]?.client.cluster('MEET', '127.0.0.1', node.port, bus);
    nodes.push(node);
  }
  for (const { client } of nodes) await until(async () => (await client.cluster('INFO')).includes('cluster_state:ok'));
  const bridge = await (await bridgeOn({ cluster: nodes.map(({ port }) => `127.0.0.1:${port}`) }, probe)).start();
  let calls = 0;
  probe.faults.set('r-b', () => ++calls === 1 && { outcome: 'retry', message: 'down' });
  await probe.say(bridge, 'r-a', 'relayed');
  await bridge.json('send', 'r', 'queued');
  await probe.heard('r-b', 'queued');
  expect(probe.texts('r-b')).toEqual(['relayed', 'queued']);
  expect(await probe.ask(bridge, 'dm', '!ping')).toBe('pong');

  await bridge.stop();
  await bridge.json('send', 'r', 'waiting');
  bridge.env.SALTBRIDGE_NEW_STORE_KEY = `not ${STORE_KEY}`;
  expect(await bridge.json('key', 'rotate')).toEqual({ rewritten: true, damaged: [] });
});
