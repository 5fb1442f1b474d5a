import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { addressHash } from 'saltbridge/protocol';
import { Agent, fetch } from 'undici';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startBridge } from '../support/bridge.js';
import { debianTool } from '../support/debian.js';
import { freePort } from '../support/ports.js';
import { startProbe } from '../support/probe.js';
import { until } from '../support/wait.js';

/** Keeps Caddy on loopback, with a certificate of its own, and away from ACME and the system's trust store. */
const LOCAL = [
  'admin off',
  'local_certs',
  'skip_install_trust',
  'auto_https disable_redirects',
  'default_bind 127.0.0.1',
];
const SECRET = 'a-secret-of-some-length';

let probe, bridge, caddy, exited, publicUrl, siteUrl, dispatcher;
let log = '';

const request = (path, options) => fetch(publicUrl + path, { dispatcher, ...options });

beforeAll(async () => {
  const tool = await debianTool('caddy', 'caddy');
  const site = `127.0.0.1:${await freePort()}`;
  publicUrl = `https://${site}`;
  probe = await startProbe();
  bridge = await startBridge({
    publicUrl,
    adapters: { probe: probe.config, webhook: { hooks: { alerts: { secret: SECRET } } } },
    rooms: { ops: { members: ['webhook:alerts', 'probe:ops'] } },
  });

  const file = join(bridge.dir, 'Caddyfile');
  const ours = readFileSync('deploy/Caddyfile', 'utf8').replace(/^\{$/m, ['{', ...LOCAL].join('\n'));
  const [, added] = /```caddyfile\n([^`]+)/.exec(readFileSync('docs/deploy.md', 'utf8'));
  siteUrl = `https://127.0.0.1:${await freePort()}`;
  const existing = `${siteUrl} {\nrespond "the site"\n${added.replace('127.0.0.1:8470', new URL(bridge.url).host)}}`;
  writeFileSync(file, `${ours}\n${existing}\n`);
  const variables = { SALTBRIDGE_DOMAIN: site, SALTBRIDGE_UPSTREAM: new URL(bridge.url).host };
  caddy = spawn(tool.path, ['run', '--config', file], { env: { ...tool.env, ...variables, HOME: bridge.dir } });
  exited = once(caddy, 'close');
  caddy.stderr.on('data', (data) => (log += data));

  const root = join(bridge.dir, '.local/share/caddy/pki/authorities/local/root.crt');
  bridge.env.NODE_EXTRA_CA_CERTS = root;
  dispatcher = new Agent({ connect: { ca: await until(() => readFileSync(root, 'utf8')) } });
  await until(async () => (await request('/readyz')).ok);
}, 300_000);

afterAll(async () => {
  await dispatcher?.destroy();
  caddy?.kill();
  await exited;
  await bridge?.close();
  probe?.close();
});

test('discovery leads to an inbox behind the proxy, and doctor agrees', async () => {
  const response = await request(`/.well-known/salty/${addressHash('bridge@localhost')}.json`);
  expect(response.headers.get('access-control-allow-origin')).toBe('*');
  expect((await response.json()).endpoint).toContain(`${publicUrl}/inbox/`);
  const { findings } = await bridge.json('doctor');
  expect(findings.map(({ text }) => text)).toContain(`${publicUrl} serves the bridge's discovery document and inbox`);
});

test('a hook reaches its room, and the admin listener is out of reach', async () => {
  expect((await request(`/hooks/alerts?token=${SECRET}`, { method: 'POST', body: 'disk full' })).status).toBe(202);
  await probe.heard('ops', 'disk full');
  expect((await request('/metrics')).status).toBe(404);
});

test("behind an existing site, the manual's paths reach the bridge, and the others stay the site's", async () => {
  const read = async (path, options) => (await fetch(siteUrl + path, { dispatcher, ...options })).text();
  for (const path of ['/', '/.well-known/security.txt', '/readyz']) expect(await read(path)).toBe('the site');
  for (const path of [`/.well-known/salty/${addressHash('bridge@localhost')}.json`, '/inbox/none', '/media/none/a']) {
    expect(await read(path)).toBe(await (await request(path)).text());
  }
  await read(`/hooks/alerts?token=${SECRET}`, { method: 'POST', body: 'through the site' });
  await probe.heard('ops', 'through the site');
});

test("a request that fails leaves no secret in Caddy's log", async () => {
  await bridge.stop();
  const { status } = await request(`/hooks/alerts?token=${SECRET}`, { method: 'POST', headers: { 'x-key': SECRET } });
  await until(() => log.includes('"status":502'));
  expect([status, log.includes(SECRET)]).toEqual([502, false]);
});
