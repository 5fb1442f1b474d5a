import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { Listener } from '../../../src/relay/host/listener.ts';
import { Sealer } from '../../../src/store/sealer.ts';
import { Store } from '../../../src/store/store.ts';
import { startRedis } from '../../support/redis.js';

let redis;
beforeAll(async () => (redis = await startRedis([])));
afterEach(() => vi.useRealTimers());
afterAll(() => redis.close());

test('the admins are told when a listener has been away for a minute, and not of a shorter gap', async () => {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  const told = [];
  const store = new Store(redis.client, '{test}:', new Sealer('test'), [1, 1]);
  const deps = { store, log: { info() {} }, notices: { tellAdminsOnce: (text) => told.push(text) } };
  const stop = new AbortController();
  let running;
  const source = await new Promise((resolve) => {
    const listen = (source) => new Promise((end) => resolve(source) ?? source.signal.addEventListener('abort', end));
    running = new Listener(deps, 'far', { capabilities: {}, listen }).run(stop.signal);
  });

  source.connected();
  source.disconnected('the line is busy');
  vi.advanceTimersByTime(59_000);
  source.connected();
  vi.advanceTimersByTime(120_000);
  source.disconnected('the host answers 503');
  vi.advanceTimersByTime(59_000);
  expect(told).toEqual([]);
  vi.advanceTimersByTime(1000);
  expect(told).toEqual(['far: nothing can be received, because the host answers 503. The bridge keeps trying.']);
  stop.abort();
  await running;
});
