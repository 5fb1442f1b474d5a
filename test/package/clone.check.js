import { spawn } from 'node:child_process';
import { existsSync, renameSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { createBridge } from '../support/bridge.js';
import { ENV, freshClone, run, scratchFolder } from './checkout.js';

const cwd = scratchFolder();

describe('in a fresh clone', () => {
  beforeAll(() => freshClone(cwd));

  test('`npm start` installs, builds and runs the daemon, and SIGTERM to npm stops it and its Redis', async () => {
    const bridge = await createBridge();
    onTestFinished(() => bridge.close());
    const env = { ...ENV, SALTBRIDGE_CONFIG: join(bridge.dir, 'saltbridge.yaml') };
    bridge.spawn = () => spawn('npm', ['start'], { cwd, env });
    // It installs and compiles first, while the other package tests and the linter share the machine.
    await bridge.start(500_000);
    expect((await fetch(`${bridge.url}/readyz`)).status).toBe(200);
    expect([await bridge.stop(), bridge.logs.at(-1).msg, bridge.redisPid]).toEqual([0, 'stopping', undefined]);
  });

  test('`npx saltbridge` works from then on', async () => {
    expect(await run(cwd, 'npx', '--offline', 'saltbridge', '--help')).toContain('Usage: saltbridge');
  });

  test('`npm test` builds what is missing, and runs tests', async () => {
    rmSync(join(cwd, 'dist/src/store/managed/redis-binary.js'));
    expect(await run(cwd, 'npm', 'test', 'test/protocol/address.test.js')).toMatch(/\d+ passed/);
  });

  test('`npm run build` leaves nothing stale', async () => {
    const path = (name) => join(cwd, name);
    const build = () => run(cwd, 'npm', 'run', 'build');
    writeFileSync(path('src/old.ts'), 'console.log(1);');
    await build();
    writeFileSync(path('src/old.ts'), 'console.log(2);');
    utimesSync(path('src/old.ts'), 0, 0);
    await build();
    expect(await run(cwd, process.execPath, 'dist/src/old.js')).toBe('2\n');

    renameSync(path('src/old.ts'), path('src/new.ts'));
    await build();
    const outputs = ['old.js', 'old.d.ts', 'new.js'];
    expect(outputs.filter((name) => existsSync(path(`dist/src/${name}`)))).toEqual(['new.js']);
  });
});
