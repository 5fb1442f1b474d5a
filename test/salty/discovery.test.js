import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import dns2 from 'dns2';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { diagnoseSalty } from '../../src/salty/diagnose.ts';
import { Discovery } from '../../src/salty/discovery/discovery.ts';
import { Dns } from '../../src/salty/discovery/dns.ts';
import { discover } from '../../src/salty/discovery/documents.ts';
import { Web } from '../../src/salty/discovery/web.ts';
import { startSalty } from '../fakes/salty.js';
import { PROXY_KINDS, startProxy } from '../support/proxies.js';
import { until } from '../support/wait.js';
import { startScene } from './scene.js';

const { Packet } = dns2;
const folder = mkdtempSync(join(tmpdir(), 'saltbridge-tls-'));
const closers = [];
/** By name: its records, or 'SERVFAIL'. */
const zone = {};
const questions = [];
let scene, dnsServer, delegated, secure, outdated, selfSigned, trap;

function certify(name, ...more) {
  const [key, cert] = [join(folder, `${name}.key`), join(folder, `${name}.pem`)];
  const common = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1'.split(' ');
  execFileSync('openssl', [...common, '-subj', `/CN=${name}`, '-keyout', key, '-out', cert, ...more], {
    stdio: 'pipe',
  });
  return { key: readFileSync(key), cert: readFileSync(cert) };
}

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  closers.push(() => server.close().closeAllConnections());
  return server.address().port;
}

/** A fake Salty server whose discovery is served over TLS. */
async function behindTls(domain, options) {
  const fake = await startSalty({ domain });
  closers.push(fake.close);
  const port = await listening(
    createServer(options, async (request, response) => {
      const answer = await fetch(fake.url + request.url);
      response.writeHead(answer.status).end(await answer.text());
    }),
  );
  return Object.assign(fake, { hosts: { [domain]: `https://127.0.0.1:${port}` } });
}

async function startDns() {
  const server = dns2.createUDPServer((request, send) => {
    const response = Packet.createResponseFromRequest(request);
    const { name, type } = request.questions[0];
    const records = zone[name.toLowerCase()];
    questions.push(name.toLowerCase());
    if (!Array.isArray(records)) response.header.rcode = records ? 2 : 3;
    else response.answers = records.filter((it) => it.type === type).map((it) => ({ name, class: 1, ttl: 0, ...it }));
    send(response);
  });
  await server.listen(0, '127.0.0.1');
  closers.push(() => server.close());
  return `127.0.0.1:${server.address().port}`;
}

const srv = (priority, target, port = 443) => ({ type: Packet.TYPE.SRV, priority, weight: 1, port, target });

beforeAll(async () => {
  certify('ca');
  const san = ['-addext', 'subjectAltName=IP:127.0.0.1'];
  const signed = certify('server', ...san, '-CA', join(folder, 'ca.pem'), '-CAkey', join(folder, 'ca.key'));
  const old = { minVersion: 'TLSv1', maxVersion: 'TLSv1.1', ciphers: 'DEFAULT@SECLEVEL=0' };
  secure = await behindTls('secure.test', signed);
  outdated = await behindTls('outdated.test', { ...signed, ...old });
  selfSigned = await behindTls('self.test', certify('self', ...san));
  delegated = await startSalty({ domain: 'delegated.test' });
  closers.push(delegated.close);
  trap = { connections: 0 };
  trap.port = await listening(createHttpServer().on('connection', () => trap.connections++));
  dnsServer = await startDns();

  const hosts = { ...secure.hosts, ...outdated.hosts, ...selfSigned.hosts, 'first.test': delegated.url };
  const domains = ['secure', 'outdated', 'self', 'delegated', 'inside'];
  scene = await startScene(
    ['cached', 'moved'],
    {
      salty: { dnsServers: [dnsServer], hosts: { ...hosts, 'second.test': `http://127.0.0.1:${trap.port}` } },
      rooms: Object.fromEntries(domains.map((name) => [name, { members: [`salty:a@${name}.test`, `probe:${name}`] }])),
    },
    { env: { NODE_EXTRA_CA_CERTS: join(folder, 'ca.pem') } },
  );
});

afterAll(async () => {
  await scene?.close();
  for (const close of closers) close();
  rmSync(folder, { recursive: true });
});

describe('the daemon', () => {
  test('follows the SRV record with the best priority', async () => {
    zone['_salty._tcp.delegated.test'] = [srv(20, 'second.test'), srv(10, 'first.test')];
    delegated.connect(scene.bridge.url);
    const peer = delegated.peer('a');
    await scene.tell('delegated', 'by SRV');
    await peer.heard('by SRV');
    expect(trap.connections).toBe(0);
  });

  test('takes a certificate from a trusted CA, and asks DNS nothing about a domain under salty.hosts', async () => {
    secure.connect(scene.bridge.url);
    const peer = secure.peer('a');
    await scene.tell('secure', 'by TLS');
    await peer.heard('by TLS');
    expect(questions.join()).not.toContain('secure.test');
  });

  test('refuses TLS 1.1 and a self-signed certificate', async () => {
    await scene.tell('outdated', 'held');
    await scene.tell('self', 'held');
    await scene.held('a@outdated.test', 'cannot reach');
    await scene.held('a@self.test', 'SELF_SIGNED');
    expect([...outdated.requests, ...selfSigned.requests]).toEqual([]);
  });

  test('does not connect to a name that resolves to loopback', async () => {
    zone['_salty._tcp.inside.test'] = [srv(0, 'host.inside.test', trap.port)];
    zone['host.inside.test'] = [{ type: Packet.TYPE.A, address: '127.0.0.1' }];
    await scene.tell('inside', 'held');
    await scene.held('a@inside.test', 'host.inside.test is not a public address');
    expect(trap.connections).toBe(0);
  });

  test('looks a peer up once for many messages', async () => {
    const peer = scene.salty.peer('cached', { kind: 'v1' });
    for (const text of ['one', 'two']) await peer.say(text);
    await scene.probe.heard('cached', 'two');
    await scene.tell('cached', 'three');
    await peer.heard('three');
    const lookups = scene.salty.requests.filter(
      ({ kind, address }) => kind === 'discovery' && address === peer.address,
    );
    expect(lookups).toHaveLength(1);
  });

  test('looks again when the endpoint fails, and so finds one that has moved', async () => {
    const peer = scene.salty.peer('moved', { kind: 'v1', document: { endpoint: `${scene.salty.url}/inbox/gone` } });
    await peer.say('hello');
    await scene.probe.heard('moved', 'hello');
    await scene.tell('moved', 'follow me');
    await until(() => scene.salty.requests.some(({ path }) => path === '/inbox/gone'));
    peer.options.document = {};
    await peer.heard('follow me');
  });

  test('is diagnosed through its public URL, with each member', async () => {
    const { bridge } = scene;
    const diagnose = (publicUrl, members) =>
      scene.withStore((store, config) => diagnoseSalty(store, { ...config, publicUrl }, members));
    expect(await diagnose(bridge.url, ['cached@salty.test', 'typo@salty.test', 'new@localhost'])).toMatchObject([
      { level: 'ok', text: expect.stringContaining('serves the bridge') },
      { level: 'ok' },
      { level: 'failure', text: expect.stringContaining('no discovery document for typo@salty.test') },
      { level: 'failure', text: expect.stringContaining('no such user') },
    ]);
    expect(await diagnose(scene.salty.url, [])).toMatchObject([
      { level: 'failure', fix: expect.stringMatching(/proxy/) },
    ]);
  });
});

describe('a look-up', () => {
  const lookUp = (address) => discover(new Web(new Dns([dnsServer])), { 'backup.test': delegated.url }, address);
  const answering = (fault) => (delegated.fault = () => fault);

  test('tries the next SRV record when the first server cannot be had', async () => {
    zone['_salty._tcp.delegated.test'] = [srv(1, 'nowhere.test'), srv(2, 'backup.test')];
    const { key } = delegated.peer('b');
    expect((await lookUp('b@delegated.test')).key).toBe(key);
  });

  test('goes to the domain itself when there is no SRV record, but not when DNS fails', async () => {
    await expect(lookUp('a@plain.test')).rejects.toThrow('DNS gives no address for plain.test');
    zone['_salty._tcp.broken.test'] = 'SERVFAIL';
    await expect(lookUp('a@broken.test')).rejects.toMatchObject({ outcome: 'retry' });
    expect(questions).not.toContain('broken.test');
  });

  test.each([
    ['too large', { status: 200, body: ' '.repeat(20_000) }, 'over 16384 bytes'],
    ['not JSON', { status: 200, body: '<html>' }, 'not JSON with an endpoint and a key'],
    ['without a key', { status: 200, body: '{"endpoint":"https://a.test/"}' }, 'not JSON with an endpoint and a key'],
    ['an endless redirect', { status: 302, headers: { location: '/again' } }, 'redirects more than 3 times'],
    ['a redirect to another scheme', { status: 302, headers: { location: 'ftp://a.test/' } }, 'not reached by HTTPS'],
  ])('refuses an answer that is %s', async (_, fault, message) => {
    answering(fault);
    await expect(lookUp('b@backup.test')).rejects.toThrow(message);
  });

  test('follows a redirect, and reads a document that was saved with a byte-order mark', async () => {
    const { key } = delegated.peer('c');
    const body = `\ufeff${JSON.stringify({ endpoint: 'https://a.test/inbox', key })}\r\n`;
    delegated.fault = ({ path }) =>
      path === '/moved' ? { status: 200, body } : { status: 301, headers: { location: '/moved' } };
    expect((await lookUp('c@backup.test')).key).toBe(key);
  });

  test('does not post to a private endpoint, by number or by name, for a domain that is not named', async () => {
    const web = new Web(new Dns([dnsServer]));
    zone['endpoint.test'] = [{ type: Packet.TYPE.A, address: '127.0.0.1' }];
    for (const host of ['127.0.0.1', 'endpoint.test']) {
      const target = { url: new URL(`https://${host}:${trap.port}/`), trusted: false };
      await expect(web.post(target, 'x', AbortSignal.timeout(5000))).rejects.toThrow('not a public address');
    }
    expect(trap.connections).toBe(0);
  });
});

describe.each(PROXY_KINDS)('through a %s proxy', (kind) => {
  let proxy;
  beforeAll(async () => (proxy = await startProxy(kind)) && undefined);
  afterAll(() => proxy?.close());

  test('discovery works, and a name that resolves to a private address is still refused', async () => {
    const web = new Web(new Dns([dnsServer]), proxy.url);
    zone['hidden.test'] = [{ type: Packet.TYPE.A, address: '127.0.0.1' }];
    const target = { url: new URL(`https://hidden.test:${trap.port}/`), trusted: false };
    await expect(web.post(target, 'x', AbortSignal.timeout(5000))).rejects.toThrow('not a public address');

    const { key, address } = delegated.peer(`by-${kind}`);
    delegated.fault = undefined;
    expect((await discover(web, delegated.hosts, address)).key).toBe(key);
    await until(() => proxy.targets().length > 0);
    expect([new Set(proxy.targets()), trap.connections]).toEqual([new Set([new URL(delegated.url).host]), 0]);
  });
});

test('a proxy that is no address is refused by the name of its setting', () => {
  expect(() => new Web(new Dns([dnsServer]), 'ftp://127.0.0.1')).toThrow(/^salty\.proxy: /);
});

test('after the clock is put back, a new key is found for messages from before and after the step', async () => {
  const config = { salty: { hosts: delegated.hosts, discoverySeconds: 300, limits: { discoveryRate: 10 } } };
  const addresses = { address: 'bridge@localhost', members: new Set() };
  const discovery = new Discovery({ config }, addresses, undefined, new Web(new Dns([dnsServer])));
  const nicks = ['before', 'after'];
  for (const nick of nicks) await discovery.lookup(delegated.peer(nick).address);
  const [before, after] = nicks.map((nick) => delegated.peer(nick));
  const stepped = Date.now();
  const clock = vi.spyOn(Date, 'now').mockReturnValue(stepped - 3_600_000);
  try {
    expect((await discovery.lookup(before.address, stepped)).key).toBe(before.key);
    expect((await discovery.lookup(after.address, Date.now())).key).toBe(after.key);
  } finally {
    clock.mockRestore();
  }
});
