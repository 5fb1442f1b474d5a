import { once } from 'node:events';
import { renameSync, rmSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { createBridge, startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { numbered, probeAdapters, probeRooms } from '../support/rooms.js';
import { until } from '../support/wait.js';

let probe, bridge;

beforeAll(async () => {
  probe = await startProbe();
  bridge = await startBridge({ adapters: probeAdapters(probe), rooms: probeRooms('ops') });
});
afterAll(async () => {
  await bridge.close();
  probe.close();
});

test('SIGHUP reloads rooms, permissions and commands in the middle of a burst, which loses nothing', async () => {
  const burst = probe.emit(bridge, ...numbered(200).map((text) => probe.message('ops-a', text)));
  await bridge.reload({
    adapters: probeAdapters(probe, { textLimit: 3000 }),
    rooms: probeRooms('ops', 'new'),
    permissions: { 'probe:dana': 'admin' },
    commands: { hello: { run: ['echo', 'hello'] } },
  });
  await burst;
  expect(await probe.ask(bridge, 'new-a', '!hello')).toBe('hello');
  await probe.say(bridge, 'new-a', 'moved in');
  await Promise.all([probe.heard('new-b', 'moved in'), probe.heard('ops-b', 'n199')]);
  expect(probe.texts('ops-b')).toEqual(numbered(200));
});

test('a reload names the changes that need a restart', async () => {
  await bridge.reload({ files: { days: 3 } });
  expect(bridge.logs.map(({ msg }) => msg)).toContain('Restart to apply the changes to files.');
});

test('a request that offers an upgrade to HTTP/2 is an ordinary one', async () => {
  const headers = { connection: 'Upgrade', upgrade: 'h2c' };
  const body = JSON.stringify([probe.message('ops-a', 'from Java')]);
  const [response] = await once(
    request(`${bridge.url}/probe/probe`, { method: 'POST', headers }).end(body),
    'response',
  );
  expect(response.resume().statusCode).toBe(202);
  await probe.heard('ops-b', 'from Java');
});

test('commands that overlap share a Redis, and the last one stops it; a wrong folder is an error', async () => {
  const other = await createBridge({ rooms: { r: { members: ['salty:a@localhost'] } } });
  onTestFinished(() => other.close());
  const sends = [0, 200, 400].map((ms) => sleep(ms).then(() => other.cli(['send', 'r', 'hi'])));
  expect((await Promise.all(sends)).map(({ code }) => code)).toEqual([0, 0, 0]);
  await until(() => other.redisPid === undefined);
  renameSync(join(other.dir, 'saltbridge.yaml'), join(other.dir, 'saltbridge.yml'));
  expect((await other.json('status')).lanes).toMatchObject([{ depth: 3 }]);
  rmSync(join(other.dir, 'saltbridge.yml'));
  expect((await other.cli(['send', 'lobby', 'hi'])).stderr).toContain('No bridge is set up in');
});

test('a bad file keeps the old settings', async () => {
  await bridge.reload({ rooms: { ops: { membres: [] } } });
  expect(bridge.logs.findLast(({ level }) => level === 50).msg).toContain('rooms.ops.membres');
  await probe.say(bridge, 'new-a', 'still here');
  await probe.heard('new-b', 'still here');
  bridge.configure({ rooms: probeRooms('ops') });
});

test.each([
  [['send', 'opps', 'hi'], '', 'There is no room "opps". Did you mean "ops"?'],
  [['send', 'ops'], ' \n', 'There is no text.'],
  [['send', 'ops'], 'x'.repeat(70_000), 'The text is longer than 65536 bytes.'],
  [['send', 'ops', 'hi', '--config', 'nope.yaml'], '', 'nope.yaml: there is no such file'],
  [['run'], '', 'it is in use; is saltbridge running already?'],
])('%j fails with one clear line, and leaves the daemon alone', async (args, input, message) => {
  const { code, stderr } = await bridge.cli(args, input);
  expect([code, stderr.trim().split('\n')]).toEqual([1, [expect.stringContaining(message)]]);
  expect((await fetch(`${bridge.url}/readyz`)).status).toBe(200);
});

test.each([
  [{ adapters: { discord: { tokn: 'hunter2' } } }, 'adapters.discord.tokn: is not a setting. Did you mean "token"?'],
  [{ adapters: { telegam: {} } }, 'Did you mean "telegram"?'],
  [{ adapters: { mine: { type: './empty.mjs' } } }, '"./empty.mjs" is not an adapter'],
  [{ commands: { ping: { run: ['true'] } } }, 'commands.ping: !ping is built in'],
  [{ commands: { x: { run: ['true'], levle: 'guest' } } }, 'commands.x.levle: is not a setting. Did you mean "level"?'],
])('%j stops the start before anything is stored', async (config, message) => {
  const other = await createBridge(config);
  onTestFinished(() => other.close());
  writeFileSync(join(other.dir, 'empty.mjs'), '');
  const { code, stderr } = await other.cli(['run']);
  expect([code, other.redisPid, stderr.includes('hunter2')]).toEqual([1, undefined, false]);
  expect(stderr).toContain(message);
});
