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
import { debianApprise } from './apprise.js';

const SECRET = 'for-alertmanager-only';
let salty, alice, bridge, alertmanager, exited, api, apprise;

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

// The long limit is for the first run, which downloads the packages.
beforeAll(async () => {
  let tool;
  [tool, apprise] = await Promise.all([
    debianTool('prometheus-alertmanager', 'prometheus-alertmanager'),
    debianApprise(),
  ]);
  salty = await startSalty();
  alice = salty.peer('alice');
  const hooks = {
    native: { format: 'alertmanager', secret: SECRET },
    slack: { format: 'slack', secret: SECRET },
    apprise: { secret: SECRET },
  };
  bridge = await startBridge({
    publicUrl: 'https://bridge.example',
    relay: { merge: false },
    salty: { hosts: salty.hosts },
    adapters: { webhook: { hooks } },
    rooms: { ops: { members: [`salty:${alice.address}`, 'webhook:native', 'webhook:slack', 'webhook:apprise'] } },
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

async function report(...alerts) {
  const headers = { 'content-type': 'application/json' };
  const response = await fetch(`${api}/api/v2/alerts`, { method: 'POST', headers, body: JSON.stringify(alerts) });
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

test('a critical alert that joins ten warnings is the first thing that the reader sees', async () => {
  const alert = (instance, severity) => ({ labels: { alertname: 'Slow', instance, severity } });
  const heard = (words) => until(() => alice.texts.find((text) => text.startsWith('native') && text.includes(words)));
  await report(...Array.from({ length: 10 }, (_, index) => alert(`db${index}`, 'warning')));
  await heard('db9');
  await report(alert('web', 'critical'));
  expect((await heard('critical')).split('\n')[0]).toMatch(/🔥 \**FIRING: Slow.*instance=web, severity=critical/);
});

// Apprise's Slack and Discord forms have their hosts built in, so only its JSON form can reach a hook.
test('Apprise sends a title, a text and a file, and a Salty peer gets all three', async () => {
  const log = join(bridge.dir, 'backup.log');
  writeFileSync(log, 'No space left');
  const target = `json://me:${SECRET}@${new URL(bridge.url).host}/hooks/apprise`;
  await apprise('--title', 'Backup', '--body', 'It failed', '--notification-type', 'failure', '--attach', log, target);

  const text = await until(() => alice.texts.find((text) => text.startsWith('apprise')));
  expect(text).toMatch(/^apprise \(Webhook\): \**Backup\** ?\nIt failed ?\ntype: failure\s/);
  const file = await fetch(bridge.url + /\/media\/[\w-]+\/backup\.log/.exec(text)[0]);
  expect(await file.text()).toBe('No space left');
});
