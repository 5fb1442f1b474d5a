import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer as createHttp } from 'node:http';
import { createServer as createHttps } from 'node:https';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createServer as createTls } from 'node:tls';
import { inspect, promisify } from 'node:util';
import { request } from 'undici';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { checkProxy, chooseProxy, createAgent, createDispatcher, openSocket } from '../../src/contract/proxy.ts';
import { freePort } from '../support/ports.js';
import { PROXY_KINDS, startProxy } from '../support/proxies.js';
import { until } from '../support/wait.js';

const run = promisify(execFile);
const LOGIN = { user: 'bridge', password: 'hunter2-secret' };
const dir = mkdtempSync(join(tmpdir(), 'saltbridge-test-'));
let identity;

beforeAll(async () => {
  const make = 'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key -out cert -subj /CN=test';
  await run('openssl', [...make.split(' '), '-addext', 'subjectAltName=DNS:chat.test,DNS:localhost'], { cwd: dir });
  identity = { key: readFileSync(join(dir, 'key')), cert: readFileSync(join(dir, 'cert')) };
});
afterAll(() => rmSync(dir, { recursive: true }));

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

const greeter = () => listen(createServer((socket) => socket.on('error', () => {}).write('hello')));
const resolvingTo =
  (...addresses) =>
  (_host, _options, done) =>
    done(
      null,
      addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 })),
    );

describe('choosing a proxy', () => {
  const HTTPS_PROXY = 'http://proxy.test:3128';

  test('a setting wins over the environment, and applies to loopback too', () => {
    expect(chooseProxy('socks5://a%40b:p%2Fw@[::1]', '127.0.0.1', 80, { HTTPS_PROXY, NO_PROXY: '*' })).toEqual({
      kind: 'socks5',
      host: '::1',
      port: 1080,
      user: 'a@b',
      password: 'p/w',
    });
  });

  test('the environment is read in either case, with or without a scheme', () => {
    const proxy = { kind: 'http', host: 'proxy.test', port: 3128 };
    expect(chooseProxy(undefined, 'chat.test', 443, { HTTPS_PROXY })).toEqual(proxy);
    expect(chooseProxy(undefined, 'chat.test', 443, { https_proxy: ' proxy.test:3128 ' })).toEqual(proxy);
    expect(chooseProxy(undefined, 'chat.test', 443, { HTTPS_PROXY, no_proxy: 'chat.test' })).toBeUndefined();
    expect(chooseProxy(undefined, 'chat.test', 443, { HTTPS_PROXY: '' })).toBeUndefined();
  });

  test.each([
    ['', 'localhost', true],
    ['', 'bridge.localhost.', true],
    ['', '127.8.0.1', true],
    ['', '[::1]', true],
    ['', '::ffff:127.0.0.1', true],
    ['', '127.0.0.1.chat.test', false],
    ['*', 'chat.test', true],
    ['other.test, CHAT.test', 'api.chat.test', true],
    ['.chat.test', 'chat.test', true],
    ['*.chat.test', 'api.chat.test', true],
    ['chat.test', 'mychat.test', false],
    ['chat.test:443', 'chat.test', true],
    ['chat.test:80', 'chat.test', false],
    ['192.0.2.0/24', '192.0.2.7', true],
    ['192.0.2.0/,192.0.2.0/99,2.7', '192.0.2.7', false],
    ['[2001:db8::1]:443', '2001:db8:0::1', true],
    ['2001:db8::/32', '2001:db9::1', false],
  ])('with NO_PROXY=%j, whether %s is reached directly is %s', (NO_PROXY, host, direct) => {
    expect(chooseProxy(undefined, host, 443, { HTTPS_PROXY, NO_PROXY }) === undefined).toBe(direct);
  });

  test.each(['me:hunter2@proxy.test', 'ftp://me:hunter2@proxy.test', 'http://me:1/hunter2@proxy.test', 'socks5://'])(
    '%s is refused, and not repeated',
    (setting) => {
      expect(checkProxy(setting)).toMatch(/must be an http/);
      expect(checkProxy(setting)).not.toContain('hunter2');
    },
  );

  test('a bad variable is named, and is not passed over for a direct connection', () => {
    expect(checkProxy('https://proxy.test/')).toBeUndefined();
    expect(() => chooseProxy(undefined, 'chat.test', 443, { HTTPS_PROXY: 'socks4://x' })).toThrow(/^HTTPS_PROXY must/);
  });
});

describe.each(PROXY_KINDS)('through a real %s proxy', (kind) => {
  let proxy;
  beforeAll(async () => void (proxy = await startProxy(kind, LOGIN)), 300_000);
  afterAll(() => proxy.close());
  const passed = (target) => until(() => proxy.targets().includes(target));

  test('a socket keeps what a server says first, however late it is read', async () => {
    const port = await greeter();
    const socket = await openSocket({ proxy: proxy.url, host: '127.0.0.1', port });
    await passed(`127.0.0.1:${port}`);
    await until(() => socket.readableLength > 0);
    expect(String(await once(socket, 'data'))).toBe('hello');
    socket.destroy();
  });

  test('the proxy gets the address that `lookup` gave, and the certificate is checked against the name', async () => {
    const port = await listen(createHttps(identity, (request, response) => response.end(request.headers.host)));
    const lookup = resolvingTo('127.0.0.1');
    const dispatcher = createDispatcher({ proxy: proxy.url, lookup, tls: { ca: identity.cert } });
    onTestFinished(() => dispatcher.destroy());
    const { body } = await request(`https://chat.test:${port}/`, { dispatcher });
    expect(await body.text()).toBe(`chat.test:${port}`);
    await passed(`127.0.0.1:${port}`);
    await expect(request(`https://other.test:${port}/`, { dispatcher })).rejects.toMatchObject({
      code: 'ERR_TLS_CERT_ALTNAME_INVALID',
    });
  });

  test('a refusal by `lookup` stands', async () => {
    const lookup = (_host, _options, done) => done(new Error('not public'));
    const opened = openSocket({ proxy: proxy.url, lookup, host: 'localhost', port: await greeter() });
    await expect(opened).rejects.toThrow('not public');
  });

  test.each(['ws', 'wss'])('a %s connection opens', async (scheme) => {
    const server = scheme === 'ws' ? createHttp() : createHttps(identity);
    new WebSocketServer({ server }).on('connection', (peer) => peer.send('hello'));
    const port = await listen(server);
    const url = `${scheme}://localhost:${port}`;
    const client = new WebSocket(url, { agent: createAgent(url, { proxy: proxy.url, tls: { ca: identity.cert } }) });
    expect(String((await once(client, 'message'))[0])).toBe('hello');
    client.terminate();
    await passed(`localhost:${port}`);
  });

  test('a wrong password, a closed port and a proxy that is down each name the proxy, and no password', async () => {
    const [open, closed] = [await greeter(), await freePort()];
    for (const [url, port, problem] of [
      [proxy.url.replace('secret', 'wrong'), open, 'did not accept the user name and password'],
      [proxy.url, closed, `did not connect to 127.0.0.1:${closed}`],
      [proxy.url.replace(proxy.port, closed), open, 'cannot be reached (ECONNREFUSED)'],
    ]) {
      const dispatcher = createDispatcher({ proxy: url });
      const error = await request(`http://127.0.0.1:${port}/`, { dispatcher }).catch((error) => error);
      expect(error.outcome).toBe('retry');
      expect(error.message).toContain(`the proxy 127.0.0.1:${new URL(url).port} ${problem}`);
      expect(inspect(error, { depth: 9 })).not.toContain('hunter2');
    }
  });

  test('a proxy that says nothing is given up on', async () => {
    const port = await listen(createServer((socket) => socket.resume()));
    const opened = openSocket({ proxy: `${kind}://127.0.0.1:${port}`, host: 'localhost', port, connectTimeoutMs: 50 });
    await expect(opened).rejects.toMatchObject({
      outcome: 'retry',
      message: expect.stringMatching(/proxy .* in time/),
    });
  });
});

test('an https proxy is spoken to over TLS, and must have a certificate that is trusted', async () => {
  const inner = await startProxy('http', LOGIN);
  onTestFinished(() => inner.close());
  const front = createTls(identity, (socket) => {
    const onward = connect(inner.port, '127.0.0.1').on('error', () => {});
    socket
      .on('error', () => {})
      .pipe(onward)
      .pipe(socket);
  });
  const proxy = `https://${LOGIN.user}:${LOGIN.password}@localhost:${await listen(front)}`;
  const options = { proxy, host: '127.0.0.1', port: await greeter() };
  await expect(openSocket(options)).rejects.toThrow(/the proxy .*SELF_SIGNED/);

  const module = new URL('../../dist/src/contract/proxy.js', import.meta.url);
  const script = `const socket = await (await import('${module}')).openSocket(${JSON.stringify(options)});
    socket.on('data', (data) => process.stdout.write(data, () => process.exit()));`;
  const env = { NODE_EXTRA_CA_CERTS: join(dir, 'cert') };
  expect((await run(process.execPath, ['--input-type=module', '-e', script], { env })).stdout).toBe('hello');
});

test('a slow host with A and AAAA records is reached where IPv6 leads nowhere', async () => {
  // A stopped server whose queue is full drops the first SYN, and the second comes a second later.
  const script = `net.createServer().listen({ host: '127.0.0.1', port: 0, backlog: 1 }, function () {
    process.stdout.write(String(this.address().port)); })`;
  const server = spawn(process.execPath, ['-e', script], { env: {} });
  onTestFinished(() => void server.kill('SIGKILL'));
  const port = Number(await once(server.stdout, 'data'));
  server.kill('SIGSTOP');
  await until(() => /\) T /.test(readFileSync(`/proc/${server.pid}/stat`, 'utf8')));
  const queue = [connect(port, '127.0.0.1'), connect(port, '127.0.0.1')];
  onTestFinished(() => queue.forEach((socket) => socket.destroy()));
  await Promise.all(queue.map((socket) => once(socket, 'connect')));

  const to = { host: 'localhost', port, lookup: resolvingTo('127.0.0.1', '::1') };
  const opened = openSocket(to);
  const byDefault = once(connect({ ...to, autoSelectFamilyAttemptTimeout: 250 }), 'connect');
  await expect(byDefault).rejects.toMatchObject({ code: 'ETIMEDOUT' });
  server.kill('SIGCONT');
  queue.push(await opened);
  expect(queue[2].remoteAddress).toBe('127.0.0.1');
});
