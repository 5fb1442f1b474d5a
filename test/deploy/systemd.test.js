import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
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
