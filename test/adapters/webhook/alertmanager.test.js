import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startSalty } from '../../fakes/salty.js';
import { startBridge } from '../../support/bridge.js';
import { debianTool } from '../../support/debian.js';
import { freePort } from '../../support/ports.js';
import { until } from '../../support/wait.js';

const SECRET = 'for-alertmanager-only';
let salty, alice, bridge, alertmanager, exited, api;

/**
 * Debian's build reads its default templates from a fixed path, where only root could put them. In this copy the path
 * is relative and of the same length, so it finds the ones that were unpacked with it.
 */
function relocated(program, folder) {
  const bytes = readFileSync(program);
  const fixed = '/usr/share/prometheus/alertmanager';
  for (let at = bytes.indexOf(fixed); at >= 0; at = bytes.indexOf(fixed, at + 1)) bytes.write('usr/', at);
  const path = join(folder, 'alertmanager-program');
  writeFileSync(path, bytes, { mode: 0o700 });
  return { path, cwd: join(program, '../../..') };
}

// The long limit is for the first run, which downloads the package.
beforeAll(async () => {
  const tool = await debianTool('prometheus-alertmanager', 'prometheus-alertmanager');
  salty = await startSalty();
  alice = salty.peer('alice');
  const hooks = { native: { format: 'alertmanager', secret: SECRET }, slack: { format: 'slack', secret: SECRET } };
  bridge = await startBridge({
    relay: { merge: false },
    salty: { hosts: salty.hosts },
    adapters: { webhook: { hooks } },
    rooms: { ops: { members: [`salty:${alice.address}`, 'webhook:native', 'webhook:slack'] } },
  });
  salty.connect(bridge.url);

  const receiver = {
    name: 'bridge',
    webhook_configs: [{ url: `${bridge.url}/hooks/native`, http_config: { authorization: { credentials: SECRET } } }],
    slack_configs: [{ api_url: `${bridge.url}/hooks/slack?token=${SECRET}`, channel: '#ops', send_resolved: true }],
  };
  const route = { receiver: 'bridge', group_by: ['alertname'], group_wait: '0s', group_interval: '1s' };
  const file = join(bridge.dir, 'alertmanager.yml');
  writeFileSync(file, JSON.stringify({ route, receivers: [receiver] }));
  const address = `127.0.0.1:${await freePort()}`;
  api = `http://${address}`;
  const flags = {
    'config.file': file,
    'storage.path': join(bridge.dir, 'alertmanager'),
    'web.listen-address': address,
    'web.external-url': api,
    'cluster.listen-address': '',
    'log.level': 'error',
  };
  const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
  const { path, cwd } = relocated(tool.path, bridge.dir);
  alertmanager = spawn(path, args, { cwd, env: tool.env, stdio: ['ignore', 'ignore', 'inherit'] });
  exited = once(alertmanager, 'close');
  await until(async () => (await fetch(`${api}/-/ready`)).ok);
}, 300_000);

afterAll(async () => {
  alertmanager?.kill();
  await exited;
  await bridge?.close();
  salty?.close();
});

async function report(alert) {
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(`${api}/api/v2/alerts`, { method: 'POST', headers, body: JSON.stringify([alert]) });
  expect(response.status).toBe(200);
}

test('an alert fires and resolves through both receivers, and a Salty peer decrypts each', async () => {
  const alert = {
    labels: { alertname: 'DiskFull', instance: 'db_1' },
    annotations: { summary: 'Disk is 97% full' },
    startsAt: new Date(Date.now() - 60_000).toISOString(),
  };
  await report(alert);
  await until(() => alice.texts.length === 2);
  await report({ ...alert, endsAt: new Date().toISOString() });
  await until(() => alice.texts.length === 4);

  expect(alice.texts).toEqual(
    expect.arrayContaining([
      expect.stringMatching(/^native \(Webhook\): .*FIRING: DiskFull.*instance=db_1.*\nDisk is 97% full$/),
      expect.stringMatching(/^slack \(Webhook\): .*FIRING:1.* DiskFull/),
      expect.stringMatching(/^native \(Webhook\):\n> .*FIRING: DiskFull.*\n.*RESOLVED: DiskFull/),
      expect.stringMatching(/^slack \(Webhook\):\n> .*FIRING:1.*\n.*RESOLVED.* DiskFull/),
    ]),
  );
  const metrics = await (await fetch(`${api}/metrics`)).text();
  expect(metrics).toMatch(/notification_requests_failed_total\{integration="slack"\} 0/);
});
