import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import matrix from '../../../adapters/matrix/index.ts';
import { startFakeMatrix } from '../../fakes/matrix.js';
import { createBridge } from '../../support/bridge.js';
import { REGISTRATION, bridgeAccount, signUp } from '../../support/matrix.js';
import { freePort } from '../../support/ports.js';
import { startProxy } from '../../support/proxies.js';
import { until } from '../../support/wait.js';

let server, ann;
beforeAll(async () => {
  server = await startFakeMatrix({ registration: REGISTRATION });
  ann = await signUp(server, 'ann');
});
afterAll(() => server.close());

test('one command writes the registration for its owner alone, and never over another', async () => {
  const bridge = await createBridge();
  onTestFinished(() => bridge.close());
  const file = join(bridge.dir, 'matrix-registration.yaml');
  const { stdout } = await bridge.cli(['matrix', 'registration', '@relay:example.test']);
  const written = parse(readFileSync(file, 'utf8'));
  expect(stdout).toContain(`MATRIX_TOKEN=${written.as_token}`);
  expect(statSync(file).mode & 0o777).toBe(0o600);

  const settings = { homeserver: server.url, token: written.as_token, appservice: '@relay:example.test' };
  bridge.configure({ adapters: { matrix: settings } });
  const refused = await bridge.cli(['matrix', 'registration']);
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining('exists already') });
  await bridge.cli(['matrix', 'registration', '--output', 'again.yaml']);
  const again = parse(readFileSync(join(bridge.dir, 'again.yaml'), 'utf8'));
  expect(again).toEqual({ ...written, hs_token: again.hs_token });
});

test('a mistake in the settings is named', async () => {
  const { settings } = await bridgeAccount(server);
  const problem = async (changes) => (await matrix.diagnose({ ...settings, ...changes }, [])).at(-1).text;
  expect(await problem({ token: 'stale' })).toContain('refused the token');
  expect(await problem({ appservice: '@bridge:example.test' })).toContain('not to the service of @bridge:example.test');
  expect(await problem({ homeserver: `http://127.0.0.1:${await freePort()}` })).toContain('cannot reach');
  expect(matrix.checkSettings({ ...settings, appservice: 'bridge' })).toMatch(/^appservice: /);
  expect(matrix.checkSettings({ ...settings, token: 'Bearer abc' })).toMatch(/^token: /);
});

test('rooms are judged before the bot has joined them, and it joins none', async () => {
  const { settings, bot } = await bridgeAccount(server);
  const encryption = { type: 'm.room.encryption', content: { algorithm: 'm.megolm.v1.aes-sha2' } };
  const options = [{}, { preset: 'private_chat' }, { initial_state: [encryption] }];
  const rooms = await Promise.all(options.map((room) => ann.createRoom(room)));
  expect((await matrix.diagnose(settings, [...rooms, '#typo:example.test'])).slice(1)).toMatchObject([
    { level: 'ok' },
    { level: 'warning', fix: `Invite ${bot} to the room.` },
    { level: 'failure', fix: 'Use a room without encryption.' },
    { level: 'failure', text: expect.stringContaining('There is no room #typo:example.test') },
  ]);
  expect(await ann.events(rooms[0], 'm.room.member')).toHaveLength(1);
});

test('the homeserver is reached through a proxy', async () => {
  const proxy = await startProxy('socks5');
  onTestFinished(() => proxy.close());
  const { settings } = await bridgeAccount(server, 'appservice');
  expect(await matrix.diagnose({ ...settings, proxy: proxy.url }, [])).toMatchObject([{ level: 'ok' }]);
  await until(() => proxy.targets().includes(new URL(server.url).host));
});
