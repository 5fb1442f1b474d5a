import { chmodSync, chownSync, readdirSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';

let bridge, probe;

beforeAll(async () => {
  probe = await startProbe();
  const hooks = { speaks: { secret: 'secret' }, listens: { secret: 'secret', url: 'http://127.0.0.1:9/' } };
  bridge = await startBridge({
    files: { maxMegabytes: 1 },
    relay: { merge: false },
    adapters: { probe: probe.config, webhook: { hooks } },
    rooms: {
      ops: { members: ['probe:ops'] },
      quiet: { members: ['webhook:speaks'] },
      mixed: { members: ['webhook:speaks', 'webhook:listens'] },
    },
  });
  writeFileSync(join(bridge.dir, 'graph.png'), 'pixels');
  writeFileSync(join(bridge.dir, 'run.log'), 'lines');
  writeFileSync(join(bridge.dir, 'huge.log'), Buffer.alloc(2 ** 20 + 1));
});

afterAll(async () => {
  await bridge?.close();
  probe.close();
});

test('a title is literal and bold, above Markdown from standard input', async () => {
  await bridge.cli(['send', 'ops', '--title', '*Deploy*', '--markdown'], 'See `v2`\n');
  expect((await probe.heard('ops', 'Deploy')).text).toEqual({
    text: '*Deploy*\nSee v2',
    spans: [
      { style: 'bold', start: 0, end: 8 },
      { style: 'code', start: 13, end: 15 },
    ],
  });
});

test('text is literal, and loses only its control characters', async () => {
  await bridge.cli(['send', 'ops'], '\x1b[31m**red**\x1b[0m\x07 alert');
  expect((await probe.heard('ops', 'red')).text).toEqual({ text: '**red** alert', spans: [] });
});

test.each([
  ['missing.log', 'there is no such file'],
  ['huge.log', 'it is larger than 1 MB'],
])('%s is refused with the cause', async (name, cause) => {
  const { code, stderr } = await bridge.cli(['send', 'ops', 'unsent', '--file', 'run.log', '--file', name]);
  expect([code, stderr]).toEqual([1, expect.stringContaining(`Cannot attach ${name}: ${cause}`)]);
});

test('files arrive with their names and kinds, and nothing of a refused notice does', async () => {
  await bridge.cli(['send', 'ops', '--title', 'Nightly', '--file', 'graph.png', '--file', join(bridge.dir, 'run.log')]);
  expect((await probe.heard('ops', 'Nightly')).files).toMatchObject([
    { name: 'graph.png', kind: 'photo', content: 'pixels' },
    { name: 'run.log', kind: 'file', content: 'lines' },
  ]);
  expect(probe.texts('ops')).not.toContain('unsent');
});

test('a hook counts as a listener only if it has a url', async () => {
  expect((await bridge.cli(['send', 'quiet', 'hi'])).stdout).toContain('nobody gets this');
  expect((await bridge.json('send', 'mixed', 'hi')).chats).toBe(1);
});

test("a file that only the sender may read is stored as the data folder's owner, also by root", async () => {
  const [data, files] = [join(bridge.dir, 'data'), join(bridge.dir, 'data', 'files')];
  rmSync(files, { recursive: true, force: true });
  writeFileSync(join(bridge.dir, 'private.log'), 'for root', { mode: 0o600 });
  chmodSync(bridge.dir, 0o755);
  if (process.getuid() === 0) chownSync(data, 65_534, 65_534);
  expect(await bridge.cli(['send', 'ops', 'From cron', '--file', 'private.log'])).toMatchObject({ code: 0 });
  expect((await probe.heard('ops', 'From cron')).files).toMatchObject([{ content: 'for root' }]);
  const { uid } = statSync(data);
  expect(['.', ...readdirSync(files)].map((name) => statSync(join(files, name)).uid)).toEqual([uid, uid]);
});
