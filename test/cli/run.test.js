import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { createBridge, startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { numbered, probeAdapters, probeRooms } from '../support/rooms.js';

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
