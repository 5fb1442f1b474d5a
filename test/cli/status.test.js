import { afterAll, beforeAll, expect, test } from 'vitest';
import { startScene } from '../salty/scene.js';
import { createBridge } from '../support/bridge.js';
import { freePort } from '../support/ports.js';
import { until } from '../support/wait.js';

const total = ({ traffic }, what) => traffic.reduce((sum, minute) => sum + minute[what], 0);
const statusWhen = (check) => until(() => bridge.json('status').then((status) => check(status) && status));
let scene, probe, bridge;

beforeAll(async () => {
  const rooms = { held: { members: [{ chat: 'probe:held-a', direction: 'in' }, 'probe:held-b', 'probe:held-c'] } };
  scene = await startScene(['alice'], { rooms, limits: { laneLength: 10 } });
  ({ probe, bridge } = scene);
});
afterAll(() => scene?.close());

test('it shows a healthy bridge, with its peers and traffic', async () => {
  await scene.salty.peer('alice', { kind: 'go' }).say('hello');
  const status = await statusWhen((status) => total(status, 'delivered') === 1);
  expect(status).toMatchObject({
    address: 'bridge@localhost',
    daemons: 1,
    peers: [{ address: 'alice@salty.test', protocol: 'v2', dialect: 'go', state: 'ready' }],
  });
  expect(bridge.output).toContain(status.key);
  const { stdout } = await bridge.cli(['status']);
  expect(stdout).toMatch(/^Running, and all is well\./);
  expect(stdout).toContain('1 accepted, 1 delivered');
  expect(stdout).toMatch(/alice@salty.test +ready +v2 +go/);
});

test('it shows why a lane waits, that it overflowed, and no message', async () => {
  probe.faults.set('held-b', () => ({ outcome: 'paused', message: 'no\npermission\x1b[2J' }));
  for (let count = 0; count < 11; count++) {
    await scene.tell('held-a', `confidential ${count}`);
    await probe.heard('held-c', `confidential ${count}`);
  }
  const status = await statusWhen(({ warning, lanes }) => warning && lanes.length === 1 && lanes[0].reason);
  expect(status).toMatchObject({
    lanes: [{ lane: 'chat:probe:held-b', depth: 10, outcome: 'paused' }],
    rooms: [{ name: 'held', waiting: 10 }, { name: 'alice' }],
    dead: { count: 1, latest: [{ cause: 'the lane is full' }] },
  });
  const { stdout } = await bridge.cli(['status']);
  expect(stdout).toContain('The lane chat:probe:held-b is full');
  expect(stdout).toMatch(/chat:probe:held-b +paused +10 +\d+ s +no permission\ufffd/);
  expect(stdout).toContain('probe:held-a (in), probe:held-b');
  expect(stdout + JSON.stringify(status)).not.toContain('confidential');
});

test('without a daemon it says so, has the last counts, and loads no adapter', async () => {
  const before = await statusWhen((status) => total(status, 'accepted') === 12);
  await scene.tell('alice', 'just before the stop');
  await bridge.stop();
  bridge.configure({ adapters: { probe: { type: './missing-plugin.js' } } });
  const status = await bridge.json('status');
  expect(status).toMatchObject({ daemons: 0, key: before.key, adapters: [{ state: 'stopped' }, { state: 'stopped' }] });
  expect(total(status, 'accepted')).toBe(13);
  expect(await bridge.cli(['status'])).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^No daemon is running/),
  });
});

test('before the first start it makes no key', async ({ onTestFinished }) => {
  const fresh = await createBridge();
  onTestFinished(() => fresh.close());
  expect((await fresh.cli(['status'])).stdout).toContain('none until the first start');
});

test('it fails, with the remedy, when Redis is away', async ({ onTestFinished }) => {
  const cut = await createBridge({ redis: { url: `redis://127.0.0.1:${await freePort()}` } });
  onTestFinished(() => cut.close());
  expect(await cut.cli(['status'])).toMatchObject({ code: 1, stderr: expect.stringContaining('Check that it runs') });
});
