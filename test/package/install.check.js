import { spawn } from 'node:child_process';
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startDiscord } from '../fakes/discord.js';
import { startSalty } from '../fakes/salty.js';
import { startTelegram } from '../fakes/telegram.js';
import { createBridge } from '../support/bridge.js';
import { until } from '../support/wait.js';
import { freshClone, run, scratchFolder } from './checkout.js';

const TSC = resolve('node_modules/typescript/bin/tsc');
const scratch = scratchFolder();
const clone = join(scratch, 'clone');

beforeAll(() => freshClone(clone));

async function pack() {
  for (const path of ['dist/src/stale', 'deploy/config']) mkdirSync(join(clone, path), { recursive: true });
  for (const path of ['dist/src/stale/stale.js', '.env', 'deploy/config/saltbridge.yaml']) {
    writeFileSync(join(clone, path), '');
  }
  await run(clone, 'npm', 'pack');
  return join(
    clone,
    readdirSync(clone).find((name) => name.endsWith('.tgz')),
  );
}

describe.each([
  ['tarball', pack],
  ['git', () => `git+file://${clone}`],
])('installed from %s', (name, source) => {
  const project = join(scratch, name);
  const bin = join(project, 'node_modules/.bin/saltbridge');

  beforeAll(async () => {
    mkdirSync(project);
    writeFileSync(join(project, 'package.json'), '{ "type": "module" }');
    await run(project, 'npm', 'install', await source());
  });

  test('the package has its licence and deployment files, and nothing stale or private', () => {
    const has = (path) => existsSync(join(project, 'node_modules/saltbridge', path));
    const wanted = ['LICENSE', '.env.example', 'deploy/saltbridge.service', 'deploy/Caddyfile'];
    const unwanted = ['dist/src/stale/stale.js', '.env', 'deploy/config/saltbridge.yaml', 'test', 'src'];
    expect([...wanted, ...unwanted].filter(has)).toEqual(wanted);
  });

  test('`saltbridge run` relays from Telegram to Discord and Salty', async () => {
    const [discord, telegram, salty] = await Promise.all([startDiscord(), startTelegram(), startSalty()]);
    const channel = discord.addChannel();
    const alice = salty.peer('alice');
    const bridge = await createBridge({
      salty: { hosts: salty.hosts },
      adapters: { discord: discord.config, telegram: telegram.config },
      rooms: { ops: { members: [`discord:${channel}`, 'telegram:-100123', alice.address] } },
    });
    onTestFinished(() => Promise.all([bridge, discord, telegram, salty].map((thing) => thing.close())));
    bridge.spawn = (args) => spawn(bin, args, { cwd: bridge.dir, env: bridge.env });
    salty.connect(bridge.url);
    await bridge.start();

    telegram.say('-100123', 'from a package');
    await until(() => discord.texts(channel).includes('from a package'));
    await alice.heard('from a package');
    expect(await bridge.stop()).toBe(0);
  });

  test('`saltbridge init` points at the schema in the package', async () => {
    await run(project, bin, 'init', '--no-check');
    const [, schema] = /\$schema=(\S+)/.exec(readFileSync(join(project, 'saltbridge.yaml'), 'utf8'));
    expect(JSON.parse(readFileSync(join(project, schema), 'utf8')).title).toBe('saltbridge');
  });

  test('a strict TypeScript program that uses all three exports compiles and runs', async () => {
    copyFileSync('test/package/consumer.ts.txt', join(project, 'consumer.ts'));
    const options = '--strict --module nodenext --target es2023 --types node'.split(' ');
    await run(project, process.execPath, TSC, ...options, 'consumer.ts');
    expect(await run(project, process.execPath, 'consumer.js')).toMatch(/^kex1\w+\n$/);
  });
});
