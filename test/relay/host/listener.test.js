import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startBridge } from '../../support/bridge.js';
import { startProbe } from '../../support/probe.js';
import { startRedis } from '../../support/redis.js';
import { until } from '../../support/wait.js';

let probe, redis, holder, other;
const socket = async () => (await holder.json('status')).adapters.find(({ name }) => name === 'socket');

beforeAll(async () => {
  [probe, redis] = await Promise.all([startProbe(), startRedis()]);
  const type = fileURLToPath(new URL('socket-adapter.js', import.meta.url));
  const config = {
    redis: { url: redis.url },
    storeKey: 'a store key that both daemons share',
    adapters: { probe: probe.config, socket: { ...probe.config, type } },
    rooms: { ops: { members: ['probe:a', 'socket:#OPS'] } },
  };
  holder = await startBridge(config);
  await until(() => probe.calls('server', 'ping')[0]);
  other = await startBridge(config);
});
afterAll(async () => {
  await Promise.all([holder.close(), other.close()]);
  await redis.close();
  probe.close();
});

test('what another daemon accepts is sent by the one that holds the connection, to the id in its one spelling', async () => {
  for (const text of ['one', 'two']) await probe.say(other, 'a', text);
  await probe.heard('#ops', 'two');
  expect(probe.calls('#ops')).toMatchObject(Array(2).fill({ connected: true, pid: holder.process.pid }));
});

test('a listener that falls silent is started again', async () => {
  const before = probe.calls('server', 'listen').length;
  probe.faults.set('server', ({ method }) => method === 'ping' && { message: 'lost' });
  await until(() => probe.calls('server', 'listen').length > before);
  probe.faults.clear();
  expect(holder.logs.map(({ msg }) => msg)).toContain('nothing has come from Socket for 2 s');
});

test("an error in a plugin's own callback shows in the status, without its message", async () => {
  await probe.say(holder, 'a', 'throw');
  expect(await until(async () => (await socket()).warning)).toContain('RangeError');
  expect(holder.output).not.toContain('a secret');
});

test('the other daemon sends once it has taken the connection over', async () => {
  await holder.stop();
  await probe.say(other, 'a', 'three');
  expect((await probe.heard('#ops', 'three')).pid).toBe(other.process.pid);
});
