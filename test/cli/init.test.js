import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import Ajv from 'ajv';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { writeSecrets } from '../../src/cli/init/files.ts';
import { loadConfig } from '../../src/config/config.ts';
import { loadEnvironment } from '../../src/config/environment.ts';
import { startDiscord } from '../fakes/discord.js';
import { startFakeMatrix } from '../fakes/matrix.js';
import { startTelegram } from '../fakes/telegram.js';
import { BIN, createBridge } from '../support/bridge.js';
import { signUp } from '../support/matrix.js';
import { until } from '../support/wait.js';

let discord, telegram, apiFlags;

beforeAll(async () => {
  [discord, telegram] = await Promise.all([startDiscord({ limits: false }), startTelegram()]);
  apiFlags = ['--discord-api-url', discord.config.apiUrl, '--telegram-api-url', telegram.url];
});
afterAll(() => [discord, telegram].forEach((fake) => fake.close()));

async function emptyFolder(env) {
  const bridge = await createBridge({}, { env: { SALTBRIDGE_HTTP_PORT: '0', SALTBRIDGE_ADMIN_PORT: '0', ...env } });
  onTestFinished(() => bridge.close());
  const path = (name) => join(bridge.dir, name);
  rmSync(path('saltbridge.yaml'));
  return {
    bridge,
    path,
    read: (name) => readFileSync(path(name), 'utf8'),
    files: () => readdirSync(bridge.dir).sort(),
    config: (name = 'saltbridge.yaml') => loadConfig(path(name), {}),
    init: (...args) => bridge.cli(['init', ...apiFlags, ...args]),
  };
}

/** Runs `init` on a pseudo-terminal, and types each answer once its question shows. */
async function initOnTerminal({ dir, env }, dialogue, flags = []) {
  const command = [process.execPath, BIN, 'init', ...apiFlags, ...flags].map((word) => `'${word}'`).join(' ');
  const child = spawn('script', ['--quiet', '--return', '--command', command, '/dev/null'], { cwd: dir, env });
  onTestFinished(() => child.kill());
  const closed = once(child, 'close');
  let screen = '';
  let seen = 0;
  child.stdout.on('data', (data) => (screen += data));
  for (const [question, answer] of dialogue) {
    await until(() => screen.includes(question, seen));
    seen = screen.length;
    child.stdin.write(answer);
  }
  const [code] = await closed;
  return { code, screen };
}

test('what it writes from flags and variables is private, and runs a bridge that relays', async () => {
  const { bridge, path, read, init } = await emptyFolder({ DISCORD_TOKEN: discord.token });
  const { code, stdout } = await init('--telegram-token', telegram.token);
  expect(code).toBe(0);
  expect(stdout).toMatch(new RegExp(`client_id=${discord.applicationId}.*permissions=\\d+`));
  expect(statSync(path('.env')).mode & 0o777).toBe(0o600);
  for (const { token } of [discord, telegram]) expect(stdout + read('saltbridge.yaml')).not.toContain(token);

  const channel = discord.addChannel();
  const filledIn = read('saltbridge.yaml')
    .replace(/# - discord:\d+/, `- discord:${channel}`)
    .replace(/# - telegram:\S+/, '- telegram:-100123');
  writeFileSync(path('saltbridge.yaml'), filledIn);
  delete bridge.env.DISCORD_TOKEN;
  await bridge.start();
  telegram.say('-100123', 'first words');
  await until(() => discord.texts(channel).includes('first words'));
});

test('the schema line resolves, and the file passes that schema, with its examples switched on too', async () => {
  const { path, read, init, config } = await emptyFolder();
  await init('--config', 'new folder/bridge.yaml', '--address', ' Bot@Example.org', '--data-dir', 'a: #b');
  const text = read('new folder/bridge.yaml');
  const schema = new URL(/\$schema=(\S+)/.exec(text)[1], pathToFileURL(path('new folder/')));
  const valid = new Ajv({ strictTypes: false }).compile(JSON.parse(readFileSync(schema, 'utf8')));
  expect([valid(parse(text)), valid(parse(text.replace(/^( +)# /gm, '$1')))]).toEqual([true, true]);
  expect(config('new folder/bridge.yaml')).toMatchObject({
    address: 'bot@example.org',
    dataDir: path('new folder/a: #b'),
  });
});

test.each([
  [['--discord-token', 'hunter2'], 'The Discord token did not work'],
  [['--telegram-token', '1:hunter2'], 'The Telegram token did not work'],
  [['--telegram-token', 'hunter2\nREDIS_URL=x', '--no-check'], 'That is not a Telegram token'],
  [['--matrix-token', 'hunter2'], 'Matrix needs --matrix-homeserver too'],
  [['--address', 'nobody'], 'address: A Salty address is nick@domain'],
  [['--public-url', 'http://example.org'], 'publicUrl: must be https'],
  [['--discord-api-url', 'nowhere'], 'discord.apiUrl: must be a URL'],
])('%j is refused, and nothing is written', async (args, message) => {
  const { init, files } = await emptyFolder();
  const { code, stdout, stderr } = await init(...args);
  expect([code, stderr, files()]).toEqual([1, expect.stringContaining(message), []]);
  expect(stdout + stderr).not.toContain('hunter2');
});

test('a configuration and a saved token are replaced only with --force, and other variables stay', async () => {
  const { path, read, init, config } = await emptyFolder();
  const before = Buffer.from('\ufeffMINE=kept\r\nTELEGRAM_TOKEN=1:old\r\n', 'utf16le');
  writeFileSync(path('.env'), before);
  const args = ['--no-check', '--telegram-token', '1:new'];
  expect((await init(...args)).stderr).toMatch(/replace TELEGRAM_TOKEN.*--force/);
  expect([readFileSync(path('.env')), existsSync(path('saltbridge.yaml'))]).toEqual([before, false]);

  writeFileSync(path('saltbridge.yaml'), '# mine');
  expect((await init('--no-check')).stderr).toMatch(/replace .*saltbridge\.yaml.*--force/);
  expect(read('saltbridge.yaml')).toBe('# mine');

  expect((await init(...args, '--force')).code).toBe(0);
  expect([read('.env'), statSync(path('.env')).mode & 0o777]).toEqual(['MINE=kept\nTELEGRAM_TOKEN=1:new\n', 0o600]);
  expect(config().adapters.telegram.token).toBe('1:new');
});

test('a token that has a file of its own is not copied', async () => {
  const { path, read, init } = await emptyFolder({ TELEGRAM_TOKEN_FILE: 'token' });
  writeFileSync(path('token'), `${telegram.token}\n`);
  expect((await init()).stdout).toContain('@salt_bot');
  expect(read('.env')).not.toContain(telegram.token);
});

test('on a terminal it asks again after a mistake, and shows no token', async () => {
  const { bridge, config } = await emptyFolder();
  const { code, screen } = await initOnTerminal(bridge, [
    ['Address [', 'nobody\r'],
    ['Address [', 'bot@example.org\r'],
    ['Public URL [https://example.org]', '\r'],
    ['Discord bot token', 'hunter2\r'],
    ['Discord bot token', `"Bot ${discord.token}" \r`],
    ['Telegram bot token', '\r'],
  ]);
  const { address, publicUrl, adapters } = config();
  expect([code, address, publicUrl]).toEqual([0, 'bot@example.org', 'https://example.org']);
  expect(Object.values(adapters).map(({ token }) => token)).toEqual([discord.token]);
  for (const secret of ['hunter2', discord.token]) expect(screen).not.toContain(secret);
});

test('with --matrix it asks for an account until one works, and doctor then finds it', async () => {
  const matrix = await startFakeMatrix();
  onTestFinished(() => matrix.close());
  const { id, token } = await signUp(matrix, 'bot');
  const { bridge, read } = await emptyFolder();
  const account = (secret) => [
    ['Matrix homeserver', `${matrix.url}\r`],
    ['Matrix access token', `${secret}\r`],
  ];
  const others = [
    ['Address [', '\r'],
    ['Discord bot token', '\r'],
    ['Telegram bot token', '\r'],
  ];
  const { code, screen } = await initOnTerminal(
    bridge,
    [...others, ...account('hunter2'), ...account(token)],
    ['--matrix'],
  );
  expect([code, screen]).toEqual([0, expect.stringContaining('The Matrix account did not work')]);
  expect(screen + read('saltbridge.yaml')).not.toContain(token);
  expect(await bridge.cli(['doctor'])).toMatchObject({ code: 0, stdout: expect.stringContaining(`belongs to ${id}`) });
});

test('a password with spaces and signs is read back from .env as it was given, or refused', async () => {
  const { bridge, path } = await emptyFolder();
  const passwords = ['two words #and more', `it's "$HOME"`, 'a#b\\n=`c`'];
  writeSecrets(path('.env'), new Map(passwords.map((password, index) => [`P${index}`, password])));
  expect(['P0', 'P1', 'P2'].map(loadEnvironment(bridge.dir, {}))).toEqual(passwords);
  expect(() => writeSecrets(path('.env'), new Map([['P', 'x\nREDIS_URL=y']]))).toThrow('P_FILE');
});

test.each([
  ['declining', [['Replace', '\r']]],
  [
    'Ctrl-C',
    [
      ['Replace', 'y\r'],
      ['Address [', '\x03'],
    ],
  ],
])('%s leaves an existing file as it is', async (_, dialogue) => {
  const { bridge, path, read, files } = await emptyFolder();
  writeFileSync(path('saltbridge.yaml'), '# mine');
  const { code, screen } = await initOnTerminal(bridge, dialogue);
  expect([code, files(), read('saltbridge.yaml')]).toEqual([1, ['saltbridge.yaml'], '# mine']);
  expect(screen).toContain('Nothing was written');
});
