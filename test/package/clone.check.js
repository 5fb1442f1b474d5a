import { spawn } from 'node:child_process';
import { existsSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { createBridge } from '../support/bridge.js';
import { ENV, freshClone, run, scratchFolder } from './checkout.js';

const scratch = scratchFolder();
const clone = (name) => freshClone(join(scratch, name));

describe('as the first command in a fresh clone', () => {
  test('`npm start` runs the daemon, and SIGTERM to npm stops it and its Redis', async () => {
    const cwd = await clone('start');
    const bridge = await createBridge();
    onTestFinished(() => bridge.close());
    const env = { ...ENV, SALTBRIDGE_CONFIG: join(bridge.dir, 'saltbridge.yaml') };
    bridge.spawn = () => spawn('npm', ['start'], { cwd, env });
    await bridge.start();
    expect((await fetch(`${bridge.url}/readyz`)).status).toBe(200);
    expect([await bridge.stop(), bridge.logs.at(-1).msg, bridge.redisPid]).toEqual([0, 'stopping', undefined]);
  });

  test('`npm test` runs tests', async () => {
    expect(await run(await clone('test'), 'npm', 'test', 'test/protocol/address.test.js')).toMatch(/\d+ passed/);
  });

  test('`npm run build` builds, and later leaves nothing stale or missing', async () => {
    const cwd = await clone('build');
    const path = (name) => join(cwd, name);
    const build = () => run(cwd, 'npm', 'run', 'build');
    writeFileSync(path('src/old.ts'), 'console.log(1);');
    await build();
    expect(await run(cwd, 'dist/src/cli/main.js', '--help')).toContain('Usage: saltbridge');

    writeFileSync(path('src/old.ts'), 'console.log(2);');
    utimesSync(path('src/old.ts'), 0, 0);
    await build();
    expect(await run(cwd, process.execPath, 'dist/src/old.js')).toBe('2\n');

    renameSync(path('src/old.ts'), path('src/new.ts'));
    rmSync(path('dist/src/cli/run.js'));
    await build();
    const outputs = ['old.js', 'old.d.ts', 'new.js', 'cli/run.js'];
    expect(outputs.filter((name) => existsSync(path(`dist/src/${name}`)))).toEqual(['new.js', 'cli/run.js']);
  });

  test('`npm ci` builds too, so that `npx saltbridge` works', async () => {
    const cwd = await clone('ci');
    await run(cwd, 'npm', 'ci');
    expect(await run(cwd, 'npx', '--offline', 'saltbridge', '--help')).toContain('Usage: saltbridge');
  });
});
