import { afterAll, beforeAll, expect, test } from 'vitest';
import { scrape } from '../http/support.js';
import { startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { startRedis } from '../support/redis.js';
import { until } from '../support/wait.js';

const OPS = { ops: { members: ['probe:a', 'probe:b'] } };
const MORE = { more: { members: ['probe:c', 'probe:d'] } };
let redis, probe, first, second;

const statusOf = async (bridge) => (await fetch(`${bridge.adminUrl}/api/status`)).json();
const logged = (bridge, text) => bridge.logs.filter(({ msg }) => msg.includes(text));

beforeAll(async () => {
  [redis, probe] = await Promise.all([startRedis(), startProbe()]);
  const config = { redis: { url: redis.url }, storeKey: 'k'.repeat(32), adapters: { probe: probe.config } };
  first = await startBridge({ ...config, rooms: OPS }, { env: { SALTBRIDGE_ADRESS: 'bot@example.org' } });
  second = await startBridge({ ...config, rooms: { ...OPS, ...MORE } });
});
afterAll(async () => {
  await Promise.all([first?.close(), second?.close(), probe?.close()]);
  await redis?.close();
});

test('a misspelt variable is named in the log, with the right name', () => {
  expect(logged(first, 'SALTBRIDGE_ADRESS is ignored. Did you mean SALTBRIDGE_ADDRESS?')).toMatchObject([
    { level: 40 },
  ]);
});

test('daemons whose configurations differ say in what, in the log, the status and the metrics', async () => {
  for (const bridge of [first, second]) await until(() => logged(bridge, 'differ in rooms.').length === 1);
  expect((await statusOf(first)).configProblem).toMatch(new RegExp(`differ in rooms\\..*pid ${second.process.pid}`));
  expect(await (await fetch(second.adminUrl)).text()).toContain('differ in rooms.');
  expect(await scrape(first)).toMatchObject({ saltbridge_configurations_differ: 1 });
});

test('reload returns once every daemon has its new settings, and then they agree', async () => {
  first.configure({ rooms: { ...MORE, ...OPS }, files: { days: 3 } });
  const { code, stdout } = await second.cli(['reload']);
  expect([code, stdout.match(/has reloaded/g).length]).toEqual([0, 2]);
  expect(stdout).toContain(
    `(pid ${first.process.pid}) has reloaded its configuration. Restart it to apply the changes to files.`,
  );
  const { rooms, configProblem } = await statusOf(first);
  expect([rooms.map(({ name }) => name), configProblem]).toEqual([['more', 'ops'], undefined]);
  await until(() => logged(first, 'agree again').length === 1);
});

test("a mistake in any daemon's file goes to standard error, and its old settings stay", async () => {
  first.configure({ rooms: { ops: { membres: [] } } });
  for (const bridge of [first, second]) {
    expect(await bridge.cli(['reload'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('rooms.ops.membres'),
    });
  }
  await probe.say(first, 'c', 'still here');
  await probe.heard('d', 'still here');
});

test('a daemon that was just killed does not fail a reload, and with none at all, reload says so', async () => {
  await first.stop('SIGKILL');
  expect(await second.json('reload')).toMatchObject([{ daemon: expect.stringContaining(`${second.process.pid}`) }]);
  await second.stop();
  expect(await second.cli(['reload'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('No daemon is running'),
  });
});
