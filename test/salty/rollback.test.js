import { once } from 'node:events';
import { cpSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { createConnection } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { RollbackGuard } from '../../src/salty/rollback/guard.ts';
import { Master } from '../../src/salty/rollback/master.ts';
import { Witness } from '../../src/salty/rollback/witness.ts';
import { connect, FAIL_FAST } from '../../src/store/connection.ts';
import { Sealer } from '../../src/store/sealer.ts';
import { Store } from '../../src/store/store.ts';
import { startBridge } from '../support/bridge.js';
import { freePort } from '../support/ports.js';
import { DURABLE, startRedis } from '../support/redis.js';
import { until } from '../support/wait.js';
import { startScene } from './scene.js';

const warnings = (bridge) => bridge.logs.filter(({ msg }) => /set back.*new sessions/.test(msg)).map(({ msg }) => msg);
let said = 0;

/** Tries until Redis is back. */
function tell({ probe }, bridge, text) {
  const event = probe.message('ann', text);
  return until(() => probe.emit(bridge, event).then(() => true));
}

async function relayTo(scene, peer) {
  const text = `message ${said++}.`;
  await tell(scene, scene.bridge, text);
  await peer.heard(text);
}

describe('with the managed Redis', () => {
  let scene, bridge, peer;
  const at = (name) => join(bridge.dir, name);
  const copy = (from, to) =>
    cpSync(at(from), at(to), { recursive: true, preserveTimestamps: true, filter: (path) => !path.endsWith('.sock') });
  const putBack = (from, to) => {
    rmSync(at(to), { recursive: true });
    renameSync(at(from), at(to));
  };

  async function killRedis() {
    const client = createConnection(at('data/redis/redis.sock')).on('error', () => {});
    await once(client.resume(), 'connect');
    process.kill(bridge.redisPid, 'SIGKILL');
    await until(() => client.destroyed);
  }

  /** Uses message keys that a copy made before does not know of, has `setBack` return to it, and checks the outcome. */
  async function expectNoticed(cause, setBack) {
    await relayTo(scene, peer);
    await relayTo(scene, peer);
    const [old, seen] = [peer.session().id, warnings(bridge).length];
    await setBack();
    await until(() => peer.session().id !== old);
    await relayTo(scene, peer);
    expect(peer.reusedKeys).toEqual([]);
    expect(warnings(bridge).slice(seen)).toEqual([expect.stringContaining(cause)]);
  }

  beforeAll(async () => {
    scene = await startScene(['ann']);
    ({ bridge } = scene);
    peer = scene.salty.peer('ann', { kind: 'go' });
    await relayTo(scene, peer);
  });
  afterAll(() => scene?.close());

  test('killing Redis, and then both it and the daemon, keeps the sessions', async () => {
    const { id } = peer.session();
    await killRedis();
    await relayTo(scene, peer);
    await bridge.stop('SIGKILL');
    await killRedis();
    await bridge.start();
    await relayTo(scene, peer);
    expect([peer.session().id, warnings(bridge)]).toEqual([id, []]);
  });

  test('a live daemon notices that Redis has lost its last commits, and the status says so', async () => {
    copy('data/redis', 'earlier');
    await expectNoticed('has lost its last writes', async () => {
      bridge.process.kill('SIGSTOP');
      await killRedis();
      putBack('earlier', 'data/redis');
      bridge.process.kill('SIGCONT');
    });
    expect((await bridge.json('status')).warning).toContain('Redis was set back');
  });

  test.each([
    ['data/redis', 'has lost its last writes'],
    ['data', 'the data folder is a copy'],
  ])('a start notices that %s was copied back', async (folder, cause) => {
    copy(folder, 'earlier');
    await expectNoticed(cause, async () => {
      await bridge.stop();
      putBack('earlier', folder);
      await bridge.start();
    });
  });
});

describe('with two daemons and a replica', () => {
  let master, replica, scene, second, peer;
  const FAST = [...DURABLE, 'repl-diskless-sync-delay 0'];

  async function follow(follower, leader) {
    await follower.client.replicaof('127.0.0.1', leader.port);
    await until(async () => (await follower.client.info('replication')).includes('master_link_status:up'));
    await until(async () => (await leader.client.info('replication')).includes('state=online'));
  }

  beforeAll(async () => {
    [master, replica] = await Promise.all([startRedis(FAST), startRedis(FAST)]);
    await follow(replica, master);
    const options = { env: { SALTBRIDGE_STORE_KEY: 'a key for two daemons, which share no folder' } };
    scene = await startScene(['ann'], { redis: { url: master.url } }, options);
    const { salty, adapters, rooms, redis } = scene.bridge.config;
    second = await startBridge({ salty, adapters, rooms, redis }, options);
    scene.salty.connect([scene.bridge.url]);
    peer = scene.salty.peer('ann');
    await relayTo(scene, peer);
  });
  afterAll(async () => {
    await Promise.all([second?.close(), scene?.close()]);
    await Promise.all([master?.close(), replica?.close()]);
  });

  const waitsFor = (bridge, reason) => until(() => bridge.logs.some(({ cause }) => cause?.includes(reason)));

  test('a ciphertext leaves only when the replica has its commit', async () => {
    const pid = Number(/process_id:(\d+)/.exec(await replica.client.info('server'))[1]);
    const seen = peer.inbox.length;
    process.kill(pid, 'SIGSTOP');
    try {
      await scene.tell('ann', 'replicated');
      await waitsFor(scene.bridge, 'waiting for a replica');
      expect(peer.inbox).toHaveLength(seen);
    } finally {
      process.kill(pid, 'SIGCONT');
    }
    await peer.heard('replicated');
  });

  test('after a failover to stale data, a daemon that saw nothing waits for the one that did', async () => {
    const first = scene.bridge;
    await until(async () => (await replica.client.zcard('{saltbridge}:pending')) === 0);
    second.process.kill('SIGSTOP');
    await replica.client.replicaof('NO', 'ONE');
    await relayTo(scene, peer);
    const old = peer.session().id;
    first.process.kill('SIGSTOP');
    await follow(master, replica);
    await master.client.replicaof('NO', 'ONE');
    await master.client.client('KILL', 'TYPE', 'normal');

    second.process.kill('SIGCONT');
    await tell(scene, second, 'after the failover');
    await waitsFor(second, 'making sure that Redis has not been set back');
    first.process.kill('SIGCONT');
    await peer.heard('after the failover');
    expect(peer.session().id).not.toEqual(old);
    expect(peer.reusedKeys).toEqual([]);
    expect([...warnings(first), ...warnings(second)]).toEqual([expect.stringContaining('has lost its last writes')]);
  });
});

describe('the guard by itself', () => {
  function folder() {
    const dir = mkdtempSync(join(tmpdir(), 'saltbridge-witness-'));
    onTestFinished(() => rmSync(dir, { recursive: true, force: true }));
    return dir;
  }

  async function ownRedis(settings) {
    const redis = await startRedis(settings);
    onTestFinished(redis.close);
    return redis;
  }

  /** As a daemon starts it. */
  async function startGuard(target, dir) {
    const connection = connect(target, FAIL_FAST);
    onTestFinished(() => connection.disconnect());
    await until(() => connection.status === 'ready');
    const store = new Store(connection, '{test}:', new Sealer('test'), [1, 1]);
    const problems = [];
    const deps = { store, master: await Master.find(store), witness: new Witness(dir), users: { skipPositions() {} } };
    const guard = new RollbackGuard({ ...deps, warn: (problem) => problems.push(problem) });
    await guard.check();
    return { guard, problems, send: async () => (await guard.permit())(() => {}) };
  }

  test('does not trust a Redis that syncs only every second, and came back while the daemon was away', async () => {
    const [redis, dir] = [await ownRedis(['appendonly yes', 'appendfsync everysec']), folder()];
    await (await startGuard(redis, dir)).send();
    expect((await startGuard(redis, dir)).problems).toEqual([]);
    await redis.kill();
    await redis.start();
    expect((await startGuard(redis, dir)).problems).toEqual([expect.stringContaining('not known to keep every write')]);
  });

  test('starts a new epoch when Redis has restarted and another folder has no daemon to vouch for it', async () => {
    const redis = await ownRedis();
    await (await startGuard(redis, folder())).send();
    await redis.kill();
    await redis.start();
    const { guard, problems, send } = await startGuard(redis, folder());
    await expect(send()).rejects.toThrow('making sure');
    const later = vi.spyOn(performance, 'now').mockReturnValue(performance.now() + 16_000);
    await guard.check().finally(() => later.mockRestore());
    await send();
    expect([guard.epoch, problems]).toEqual([1, [expect.stringContaining('has not come back')]]);
  });

  test('on a cluster, lets nothing leave from the very commit that shows the count to be behind', async () => {
    const redis = await ownRedis([
      ...DURABLE,
      'cluster-enabled yes',
      `cluster-port ${await freePort()}`,
      'cluster-announce-ip 127.0.0.1',
    ]);
    await redis.client.cluster('ADDSLOTSRANGE', 0, 16383);
    await until(async () => (await redis.client.cluster('INFO')).includes('cluster_state:ok'));
    const { guard, send } = await startGuard({ cluster: [`127.0.0.1:${redis.port}`] }, folder());
    await send();
    await redis.client.zincrby('{test}:salty:sessions-count', -1, 'sent');
    await expect(send()).rejects.toThrow('making sure');
    await send();
    expect(guard.epoch).toBe(1);
  });
});
