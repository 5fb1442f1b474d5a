import { spawnSync } from 'node:child_process';
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { debianTool } from '../support/debian.js';

const UNIT = resolve('deploy/saltbridge.service');
let tool = { path: '/usr/bin/systemd-analyze', env: {} };

beforeAll(async () => {
  if (existsSync(tool.path)) return;
  const { path, env } = await debianTool('systemd', 'systemd-analyze');
  const root = join(dirname(path), '../..');
  // Its own libraries, and the standard targets that every unit depends on, are not where it looks for them.
  const libraries = env.LD_LIBRARY_PATH.split(':').flatMap((folder) => [folder, join(folder, 'systemd')]);
  const units = ['lib', 'usr/lib'].map((folder) => join(root, folder, 'systemd/system'));
  tool = { path, env: { LD_LIBRARY_PATH: libraries.join(':'), SYSTEMD_UNIT_PATH: units.join(':') } };
}, 300_000);

function analyze(...args) {
  const { status, stdout, stderr } = spawnSync(tool.path, [...args, UNIT], { env: tool.env, encoding: 'utf8' });
  return { status, output: stdout + stderr };
}

test('the unit passes systemd-analyze verify without a remark', () => {
  expect(analyze('verify')).toEqual({ status: 0, output: '' });
});

test("the unit's exposure is at most 2 on systemd's scale of 10", () => {
  expect(analyze('security', '--offline=true', '--threshold=20')).toEqual({
    status: 0,
    output: expect.stringContaining('Overall exposure level'),
  });
});

/** Runs the manual's steps where every command is a stand-in that prints its arguments. */
function followSteps(installed) {
  const folder = mkdtempSync(join(tmpdir(), 'saltbridge-steps-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const commands = ['apt-get', 'systemctl', 'npm', 'useradd', 'saltbridge', 'chown', 'cp', 'sed', 'journalctl'];
  for (const name of [...commands, ...installed]) {
    writeFileSync(join(folder, name), `#!/bin/sh\necho "ran ${name} $*"\n`, { mode: 0o755 });
  }
  const section = readFileSync('docs/deploy.md', 'utf8')
    .split('\n## ')
    .find((text) => text.startsWith('systemd'));
  const steps = [...section.matchAll(/```sh\n([^`]+)```/g)].map(([, block]) => block).join('');
  const { stdout, stderr } = spawnSync('/bin/sh', ['-c', steps], {
    cwd: folder,
    env: { PATH: folder },
    encoding: 'utf8',
  });
  expect([stderr, stdout.includes('ran systemctl enable --now saltbridge')]).toEqual(['', true]);
  return stdout.match(/^ran .*(?:redis|caddy).*/gim) ?? [];
}

test("the manual's steps install Redis and Caddy, and leave alone those that the host has", () => {
  expect(followSteps([])).toEqual(
    expect.arrayContaining(['ran apt-get install redis-server', 'ran apt-get install caddy']),
  );
  expect(followSteps(['redis-server', 'caddy'])).toEqual([]);
  expect(followSteps(['valkey-server', 'caddy'])).toEqual([]);
});
