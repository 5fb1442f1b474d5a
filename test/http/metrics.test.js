import { afterAll, beforeAll, expect, test } from 'vitest';
import { numbered, startScene } from '../salty/scene.js';
import { startRedis } from '../support/redis.js';
import { until } from '../support/wait.js';
import { FETCH_MS, findPromtool, parkLane, request, scrape } from './support.js';

const PROBE = 'kind="chat",adapter="probe"';
let promtool, redis, scene, probe, bridge;

const scrapeWhen = (name, value) => until(() => scrape(bridge).then((all) => all[name] === value && all));
const pair = (name) => ({ members: [`probe:${name}-a`, `probe:${name}-b`] });

beforeAll(async () => {
  [promtool, redis] = await Promise.all([findPromtool(), startRedis()]);
  const rooms = { fine: pair('fine'), held: pair('held'), lost: pair('lost') };
  scene = await startScene([], { redis: { url: redis.url }, rooms, limits: { laneLength: 100 } });
  ({ probe, bridge } = scene);
}, FETCH_MS);
afterAll(async () => {
  await scene?.close();
  await redis?.close();
});

test('what happened before the first scrape is counted, and an idle adapter starts at zero', async () => {
  for (const text of ['one', 'two', 'three']) {
    await scene.tell('fine-a', text);
    await probe.heard('fine-b', text);
  }
  expect(await scrapeWhen('saltbridge_delivered_total{adapter="probe"}', 3)).toMatchObject({
    'saltbridge_accepted_total{adapter="probe"}': 3,
    'saltbridge_accepted_total{adapter="salty"}': 0,
    'saltbridge_delivery_seconds_bucket{adapter="probe",le="300"}': 3,
    'saltbridge_delivery_seconds_bucket{adapter="probe",le="+Inf"}': 3,
    'saltbridge_delivery_seconds_count{adapter="probe"}': 3,
    'saltbridge_adapter_up{adapter="probe"}': 1,
    saltbridge_redis_up: 1,
    saltbridge_daemons: 1,
    saltbridge_rooms: 3,
  });
});

test('a paused lane and a dead letter are measured', async () => {
  probe.faults.set('held-b', () => ({ outcome: 'paused', message: 'no permission' }));
  probe.faults.set('lost-b', () => ({ outcome: 'refused', message: 'never' }));
  await probe.emit(
    bridge,
    probe.message('held-a', 'one'),
    probe.message('held-a', 'two'),
    probe.message('lost-a', 'x'),
  );
  await scrapeWhen('saltbridge_dead_letters', 1);
  await scrapeWhen(`saltbridge_lanes{${PROBE},state="paused"}`, 1);
  const samples = await scrapeWhen(`saltbridge_lane_entries{${PROBE}}`, 2);
  expect(samples[`saltbridge_lane_fullest_ratio{${PROBE}}`]).toBe(0.02);
  expect(samples[`saltbridge_lane_oldest_seconds{${PROBE}}`]).toBeGreaterThan(0);
  expect(samples['saltbridge_delivery_failures_total{adapter="probe",outcome="refused"}']).toBe(1);
});

test('no label names a chat, a peer or an adapter that is gone', async () => {
  await scene.withStore(async (store) => {
    const tx = store.begin();
    for (const name of numbered(200, 'many')) {
      parkLane(tx, `chat:${name}:1`, 'retry', name);
      parkLane(tx, `salty-in:${name}@salty.test/key`, 'retry', name);
      tx.set(`salty:peer:${name}@salty.test`, { chats: [], protocol: 'v1' });
    }
    await tx.commit();
  });
  await scrapeWhen('saltbridge_peers{state="ready",protocol="v1"}', 200);
  await scrapeWhen('saltbridge_lane_entries{kind="salty-in",adapter="salty"}', 200);
  const samples = await scrapeWhen('saltbridge_lane_entries{kind="chat",adapter="other"}', 200);
  expect(Object.keys(samples).join()).not.toMatch(/many|held/);
});

test('promtool finds no fault in the metrics', async () => {
  const { body, headers } = await request(`${bridge.adminUrl}/metrics`);
  expect(headers['content-type']).toContain('version=0.0.4');
  expect(body).toContain('# TYPE saltbridge_delivery_seconds histogram');
  expect(promtool(['check', 'metrics'], body)).toEqual({ status: 0, output: '' });
});

test('a full Redis is up but not writable, and the page says so', async () => {
  await redis.client.config('SET', 'maxmemory', 1);
  expect(await scrapeWhen('saltbridge_redis_writable', 0)).toMatchObject({ saltbridge_redis_up: 1 });
  expect((await request(bridge.adminUrl)).body).toContain('Redis is full');
  await redis.client.config('SET', 'maxmemory', 0);
  await scrapeWhen('saltbridge_redis_writable', 1);
});

test('the metrics and the page answer while Redis is away, and recover with it', async () => {
  await redis.kill();
  const samples = await scrapeWhen('saltbridge_redis_up', 0);
  expect(samples['saltbridge_accepted_total{adapter="probe"}']).toBe(6);
  expect(samples).not.toHaveProperty('saltbridge_dead_letters');
  expect(await request(bridge.adminUrl)).toMatchObject({ status: 503, body: expect.stringContaining('Redis is away') });
  await redis.start();
  expect(await scrapeWhen('saltbridge_redis_up', 1)).toMatchObject({ saltbridge_dead_letters: 1 });
});
