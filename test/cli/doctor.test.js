import { once } from 'node:events';
import { chmodSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startDiscord } from '../fakes/discord.js';
import { startSalty } from '../fakes/salty.js';
import { startTelegram } from '../fakes/telegram.js';
import { createBridge } from '../support/bridge.js';
import { freePort } from '../support/ports.js';
import { startRedis } from '../support/redis.js';
import { until } from '../support/wait.js';

async function using(starting) {
  const thing = await starting;
  onTestFinished(() => thing.close());
  return thing;
}

/** `problems` has a line for each finding that is not ok. */
async function doctor(bridge, ...args) {
  const { code, stdout } = await bridge.cli(['doctor', '--json', ...args]);
  const { ok, findings } = JSON.parse(stdout);
  expect(ok).toBe(code === 0);
  const problems = findings
    .filter(({ level }) => level !== 'ok')
    .map(({ check, level, text, fix = '' }) => `${check} ${level}: ${text} → ${fix}`);
  return { code, stdout, problems };
}

const matching = (...patterns) => patterns.map((pattern) => expect.stringMatching(pattern));

test('with no configuration and no store it says what it found, and creates nothing', async () => {
  const bridge = await using(createBridge({}, { env: { SALTBRIDGE_HTTP_PORT: '0', SALTBRIDGE_ADMIN_PORT: '0' } }));
  rmSync(join(bridge.dir, 'saltbridge.yaml'));
  const { code, stdout } = await bridge.cli(['doctor']);
  expect(stdout).toMatch(/Redis \d.*No bridge is set up in .*--config FILE.*1 warning\.\n$/s);
  expect([code, bridge.redisPid, readdirSync(bridge.dir)]).toEqual([0, undefined, []]);
});

test('a port that another program has is a failure, and a misspelt variable a warning', async () => {
  const bridge = await using(createBridge({}, { env: { TELEGRAM_BOT_TOKEN: '1:hunter2' } }));
  await once((await using(createServer())).listen(bridge.config.http.port, '127.0.0.1'), 'listening');
  const { code, stdout, problems } = await doctor(bridge);
  expect(problems).toEqual(
    matching(
      /^configuration warning: .*TELEGRAM_BOT_TOKEN is ignored.* → Did you mean TELEGRAM_TOKEN/,
      /^listeners failure: http\.port: .* in use by another program → Stop/,
    ),
  );
  expect([code, stdout.includes('hunter2')]).toEqual([1, false]);
});

test('a running bridge is well, until the bot is kicked from a chat that was linked in chat', async () => {
  const [discord, telegram, salty] = await Promise.all([startDiscord(), startTelegram(), startSalty()].map(using));
  const bridge = await using(createBridge());
  bridge.configure({
    publicUrl: bridge.url,
    salty: { hosts: salty.hosts },
    adapters: { discord: discord.config, telegram: telegram.config },
    rooms: { ops: { members: [`discord:${discord.addChannel()}`, salty.peer('alice').address] } },
    commands: { hello: { run: ['echo', 'hello'] } },
  });
  await bridge.start();
  telegram.say('-100123', await until(() => /!link \w+ \w+/.exec(bridge.output)?.[0]));
  await telegram.heard('-100123', 'ops');

  const well = await doctor(bridge);
  expect([well.code, well.problems]).toEqual([0, []]);
  for (const subject of [
    'store key',
    'served by this bridge',
    'document and inbox',
    'alice@salty.test',
    'Message Content',
    '-100123',
    '!hello runs',
  ]) {
    expect(well.stdout).toContain(subject);
  }

  telegram.chat('-100123', { status: 'kicked' });
  const { code, stdout } = await bridge.cli(['doctor']);
  expect(stdout).toMatch(/FAIL +-100123: .*kicked.*\n +Fix: Add the bot.*1 failure\.\n$/s);
  expect([code, (await fetch(`${bridge.url}/readyz`)).status]).toEqual([1, 200]);

  bridge.configure({ adapters: { discord: discord.config } });
  expect((await doctor(bridge)).problems).toEqual(matching(/telegram:-100123 was linked in chat.* → Set the adapter/));
});

test('many faults at once are each named with a fix, and no secret is shown', async () => {
  const [discord, telegram, salty, redis] = await Promise.all(
    [
      startDiscord({ contentIntent: false }),
      startTelegram({ privacy: true, webhook: 'https://example.org/hunter2' }),
      startSalty(),
      startRedis(['maxmemory-policy allkeys-lru']),
    ].map(using),
  );
  telegram.chat('-100123', { status: 'member' });
  const channel = discord.addChannel({ denied: ['sendMessages'] });
  const bridge = await using(
    createBridge({
      publicUrl: `http://127.0.0.1:${await freePort()}`,
      redis: { url: redis.url },
      salty: { hosts: salty.hosts, keyFile: 'missing.key' },
      adapters: {
        discord: discord.config,
        telegram: telegram.config,
        second: { ...telegram.config, type: 'telegram', token: '1:hunter2' },
        webhook: { hokos: {} },
      },
      rooms: { ops: { members: [`discord:${channel}`, 'telegram:-100123', 'nobody@salty.test'] } },
      commands: { gone: { run: ['./gone.sh'] }, plain: { run: ['./plain.sh'] }, ping: { run: ['true'] } },
    }),
  );
  writeFileSync(join(bridge.dir, 'plain.sh'), '#!/bin/sh\n');
  writeFileSync(join(bridge.dir, '.env'), '');
  chmodSync(join(bridge.dir, '.env'), 0o644);

  const { code, stdout, problems } = await doctor(bridge);
  expect(problems).toEqual(
    matching(
      /^configuration warning: .*\.env → chmod/,
      /^store failure: .*evict.* → .*noeviction/,
      /^store failure: .*persist.* → .*appendonly/,
      /^salty failure: .*missing\.key.* → Check its path/,
      /^salty failure: http:.*cannot reach.* → Start the daemon/,
      /^salty failure: nobody@salty\.test.* → Check the address/,
      /^discord failure: .*Message Content.* → .*Intents/,
      /^discord failure: .*lacks Send Messages → Allow/,
      /^telegram failure: .*webhook.* → .*deleteWebhook/,
      /^telegram failure: .*privacy mode.* → .*setprivacy/,
      /^telegram warning: .*reactions → .*administrator/,
      /^second failure: .*token.* → .*BotFather/,
      /^webhook failure: adapters\.webhook\.hokos.* → Did you mean "hooks"/,
      /^commands failure: !gone: there is no program.* → Install/,
      /^commands failure: !plain: .* → .*chmod \+x/,
      /^commands failure: .*!ping is built in → Choose/,
    ),
  );
  expect(code).toBe(1);
  for (const secret of ['hunter2', discord.token, telegram.token]) expect(stdout).not.toContain(secret);
});

test('a check that hangs and one that throws hide no other', async () => {
  const bridge = await using(
    createBridge({
      adapters: { hangs: { type: './hangs.mjs' }, throws: { type: './throws.mjs' }, fine: { type: './fine.mjs' } },
    }),
  );
  const plugin = (name, body) =>
    writeFileSync(join(bridge.dir, name), `export default { settings: {}, create() {}, diagnose() { ${body} } };`);
  plugin('hangs.mjs', 'return new Promise(() => {});');
  plugin('throws.mjs', 'throw new TypeError("hunter2");');
  plugin('fine.mjs', 'return [{ level: "ok", text: "all fine" }];');

  const { code, stdout, problems } = await doctor(bridge, '--timeout', '6');
  expect(problems).toEqual(matching(/^hangs failure: .*no answer in 6 s → Check/, /^throws failure: .*TypeError/));
  expect([code, stdout.includes('all fine'), stdout.includes('hunter2')]).toEqual([1, true, false]);
});

test('a wrong store key is named, and the adapters are still checked', async () => {
  const telegram = await using(startTelegram());
  const bridge = await using(createBridge({ adapters: { telegram: telegram.config } }));
  await bridge.json('identity', 'show');
  bridge.configure({ storeKey: 'x'.repeat(32) });

  const { code, stdout, problems } = await doctor(bridge);
  expect(problems).toEqual(
    matching(/^store failure: The store key .* is not the one .* → .*Put back/, /^salty warning: .*not checked/),
  );
  expect([code, stdout.includes('@salt_bot')]).toEqual([1, true]);
});

test('each mistake in the file is a failure', async () => {
  const bridge = await using(createBridge({ adress: 'a@b', http: { port: 'many' } }));
  const { code, problems } = await doctor(bridge);
  expect(problems).toEqual(matching(/adress: .* → Did you mean "address"/, /http\.port: must be .* → Correct/));
  expect(code).toBe(1);
});
