import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { loadConfig } from '../../dist/src/config/config.js';
import { loadAdapters } from '../../dist/src/relay/host/load.js';
import { importPlugin } from '../../dist/src/config/plugins.js';
import { startTelegram } from '../fakes/telegram.js';
import { createBridge } from '../support/bridge.js';
import { until } from '../support/wait.js';

const posts = [];
const post = (fields) => posts.push({ id: posts.length + 1, time: Date.now(), topic: 'general', ...fields });
let board, bridge, first, second;

const BROKEN = {
  'fails-to-start.mjs': `export default { create() { throw new Error('private detail'); } }`,
  'misbehaves.mjs': `export default { create: () => ({
    network: 'Broken', capabilities: { textLimit: 100 },
    listen() { throw new Error('private detail'); },
    send: ({ chat }) => chat === 'hangs' ? new Promise(() => {}) : undefined.id,
  }) }`,
};

beforeAll(async () => {
  board = createServer(async (request, response) => {
    const after = Number(request.url.split('=')[1]);
    response.end(JSON.stringify(request.method === 'POST' ? { id: post(await json(request)) } : posts.slice(after)));
  });
  await once(board.listen(0, '127.0.0.1'), 'listening');
  [first, second] = await Promise.all([startTelegram(), startTelegram({ token: '77:second-bot' })]);
  bridge = await createBridge({
    adapters: {
      board: { type: './board.mjs', url: `http://127.0.0.1:${board.address().port}` },
      telegram: first.config,
      other: { type: 'telegram', ...second.config },
      dead: { type: './fails-to-start.mjs' },
      bad: { type: './misbehaves.mjs' },
    },
    commands: { dice: { type: './dice.mjs', sides: 2, level: 'guest' } },
    rooms: { r: { members: ['dead:x', 'bad:hangs', 'bad:throws', 'board:general', 'telegram:-1001', 'other:-1002'] } },
  });
  const page = readFileSync(new URL('../../docs/plugins.md', import.meta.url), 'utf8');
  for (const [, code, name] of page.matchAll(/```js\n(\/\/ (\S+)\n[^]*?)```/g)) {
    writeFileSync(join(bridge.dir, name), code);
  }
  for (const [name, code] of Object.entries(BROKEN)) writeFileSync(join(bridge.dir, name), code);
  await bridge.start();
});
afterAll(async () => {
  await bridge.close();
  first.close();
  second.close();
  board.close();
});

test("the manual's adapter relays both ways, beside one type used twice and plugins that throw or hang", async () => {
  post({ user: 'erin', text: 'from the board' });
  await Promise.all([
    first.heard(-1001, 'erin (Board): from the board'),
    second.heard(-1002, 'erin (Board): from the board'),
  ]);
  second.say(-1002, 'from the second bot');
  await first.heard(-1001, 'Tina (Telegram): from the second bot');
  await until(() => posts.length > 1);
  expect(posts.slice(1)).toMatchObject([{ user: 'bridge', text: 'Tina (Telegram): from the second bot' }]);
  expect(bridge.output).toContain('could not be created');
  expect(await (await fetch(`${bridge.adminUrl}/metrics`)).text()).toContain('adapter_up{adapter="dead"} 0');
  expect(bridge.output).not.toContain('private detail');
});

test("the manual's command plugin answers", async () => {
  post({ user: 'erin', text: '!dice' });
  await until(() => posts.some(({ text }) => /^erin rolled [12]$/.test(text)));
  expect(posts).toHaveLength(4);
});

test("the manual's adapter passes the conformance suite, run as the manual shows", async () => {
  const folder = join(bridge.dir, 'package');
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  symlinkSync(fileURLToPath(new URL('../..', import.meta.url)), join(folder, 'node_modules/saltbridge'));
  for (const name of ['board.mjs', 'board.test.mjs']) cpSync(join(bridge.dir, name), join(folder, name));
  const args = ['--test-reporter=tap', 'board.test.mjs'];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: folder });
  expect(stdout).toMatch(/^# pass 8\n# fail 0$/m);
});

test("a plugin's own setting named proxy keeps its meaning", async () => {
  const plugin = "export default { settings: { proxy: { type: 'boolean', doc: 'Its own' } }, create() {} };";
  writeFileSync(join(bridge.dir, 'own.mjs'), plugin);
  writeFileSync(join(bridge.dir, 'own.yaml'), 'adapters: { own: { type: ./own.mjs, proxy: true } }');
  const [{ settings }] = await loadAdapters(loadConfig(join(bridge.dir, 'own.yaml'), {}));
  expect(settings.proxy).toBe(true);
});

test('a plugin that never finishes loading is named', async () => {
  writeFileSync(join(bridge.dir, 'hangs.mjs'), 'await new Promise(() => {});');
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => vi.useRealTimers());
  const loading = importPlugin('./hangs.mjs', bridge.dir, 'adapters.slow');
  vi.advanceTimersByTime(20_000);
  await expect(loading).rejects.toThrow('adapters.slow: cannot load "./hangs.mjs": it is still loading after 20 s');
});
