import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { text as readText } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import webhook from '../../../adapters/webhook/index.ts';
import { startBridge } from '../../support/bridge.js';
import { freePort } from '../../support/ports.js';
import { startProbe } from '../../support/probe.js';
import { PROXY_KINDS, startProxy } from '../../support/proxies.js';
import { until } from '../../support/wait.js';

const SECRET = 'a secret for signing';
const requests = [];
/** By path: the answers to give before the first 200, each `[status, headers]` or 'drop'. */
const answers = new Map();
const server = createServer(async (request, response) => {
  const body = await readText(request);
  requests.push({ path: request.url, headers: request.headers, body, event: JSON.parse(body) });
  const answer = answers.get(request.url)?.shift() ?? [200];
  if (answer === 'drop') request.socket.destroy();
  else response.writeHead(...answer).end();
});
const received = (path, count) =>
  until(() => {
    const found = requests.filter((request) => request.path === path);
    return found.length >= count && found;
  });
let bridge, probe, host;

beforeAll(async () => {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  host = `127.0.0.1:${server.address().port}`;
  probe = await startProbe();
  const hooks = {
    events: { secret: SECRET, url: `http://${host}/events` },
    flaky: { secret: SECRET, url: `http://me:p%40ss@${host}/flaky` },
    held: { secret: SECRET, url: `http://${host}/held` },
    mute: { secret: SECRET },
  };
  const rooms = Object.keys(hooks).map((name) => [name, { members: [`webhook:${name}`, `probe:${name}`] }]);
  bridge = await startBridge({
    adapters: { probe: probe.config, webhook: { hooks } },
    rooms: Object.fromEntries(rooms),
  });
});

afterAll(async () => {
  await bridge?.close();
  probe.close();
  server.close().closeAllConnections();
});

test('a message, its edit, a reply, a reaction and its deletion arrive as signed events', async () => {
  const spans = [{ style: 'bold', start: 0, end: 2 }];
  const said = await probe.say(bridge, 'events', { text: 'hi 😀', spans });
  await received('/events', 1);
  await probe.emit(bridge, { ...said, kind: 'edit', text: { text: 'hello', spans: [] }, editedAt: Date.now() });
  await probe.say(bridge, 'events', 'yes', { replyTo: { id: said.id } });
  await probe.emit(bridge, {
    kind: 'reaction',
    chat: 'events',
    id: said.id,
    sender: said.sender,
    emoji: '👍',
    added: true,
  });
  await received('/events', 4);
  await probe.emit(bridge, { kind: 'delete', chat: 'events', id: said.id });

  const all = await received('/events', 5);
  const { id } = all[0].event;
  const author = { name: 'Dana', network: 'Probe' };
  expect(id).toMatch(/^%.+\.sha256$/);
  expect(all.map(({ event }) => event)).toMatchObject([
    { event: 'message', hook: 'events', room: 'events', author, text: 'hi 😀', spans },
    { event: 'edit', id, author, text: 'hello' },
    { event: 'message', text: 'yes', replyTo: { id, quote: 'Dana (Probe): hello' } },
    { event: 'reaction', id, emoji: '👍', added: true, current: ['👍'] },
    { event: 'delete', id },
  ]);
  for (const { headers, body } of all) {
    expect(headers['x-saltbridge-signature']).toBe(`sha256=${createHmac('sha256', SECRET).update(body).digest('hex')}`);
  }
  expect(new Set(all.map(({ headers }) => headers['idempotency-key'])).size).toBe(5);
});

test('retries send the same bytes under the same key, and keep the order', async () => {
  answers.set('/flaky', [[500], 'drop', [429, { 'retry-after': '0.1' }]]);
  await probe.emit(bridge, probe.message('flaky', 'A'), probe.message('flaky', 'B'));
  const all = await received('/flaky', 5);
  expect(all.map(({ event }) => event.text)).toEqual(['A', 'A', 'A', 'A', 'B']);
  expect(new Set(all.map(({ headers, body }) => headers['idempotency-key'] + body)).size).toBe(2);
  expect(all[0].headers.authorization).toBe(`Basic ${btoa('me:p@ss')}`);
});

function send(url, proxy) {
  const adapter = webhook.create({ hooks: { hook: { secret: SECRET, url, perSecond: 1 } }, proxy }, {});
  const post = { chat: 'hook', message: '%a.sha256', text: { text: 'private words', spans: [] } };
  return adapter.send(post, { key: 'key', queuedAt: 0, signal: new AbortController().signal });
}

test.each([
  [[429, { 'retry-after': '9' }], { outcome: 'wait', retryAfterMs: 9000 }],
  [[503, { 'retry-after': 'Fri, 01 Jan 2100 00:00:00 GMT' }], { outcome: 'wait', retryAfterMs: 3_600_000 }],
  [[429], { outcome: 'retry' }],
  [[502], { outcome: 'unknown' }],
  ['drop', { outcome: 'unknown' }],
  [[401], { outcome: 'paused' }],
  [[404], { outcome: 'paused' }],
  [[307, { location: '/elsewhere' }], { outcome: 'paused' }],
  [[413], { outcome: 'refused' }],
  [[422], { outcome: 'refused' }],
  [[400], { outcome: 'unexplained' }],
  [[451], { outcome: 'unexplained' }],
])('the answer %j is %j', async (answer, expected) => {
  answers.set('/status?token=private', [answer]);
  const failure = await send(`http://${host}/status?token=private`).catch((error) => error);
  expect(failure).toMatchObject(expected);
  expect(failure.message).not.toContain('private');
});

test('a receiver that is down is tried again', async () => {
  await expect(send(`http://127.0.0.1:${await freePort()}/`)).rejects.toMatchObject({ outcome: 'retry' });
});

test('only a hook with a url listens', () => {
  const { capabilities } = webhook.create({ hooks: bridge.config.adapters.webhook.hooks }, {});
  expect([capabilities.listens('events'), capabilities.listens('mute')]).toEqual([true, false]);
});

test.each(PROXY_KINDS)('events go through a %s proxy, and wait while it is down', async (kind) => {
  const proxy = await startProxy(kind);
  onTestFinished(() => proxy.close());
  await send(`http://${host}/${kind}`, proxy.url);
  await received(`/${kind}`, 1);
  await until(() => proxy.targets().includes(host));
  await proxy.stop();
  await expect(send(`http://${host}/${kind}`, proxy.url)).rejects.toMatchObject({ outcome: 'retry' });
});

test('the events that were held for a hook become dead letters when it is renamed', async () => {
  answers.set('/held', Array(1000).fill([503]));
  await probe.emit(bridge, ...[1, 2, 3, 4, 5].map((number) => probe.message('held', `held ${number}`)));
  await received('/held', 1);
  const { adapters, rooms } = bridge.config;
  const { held, ...others } = adapters.webhook.hooks;
  await bridge.reload({
    adapters: { ...adapters, webhook: { hooks: { ...others, renamed: held } } },
    rooms: { ...rooms, held: { members: ['webhook:renamed', 'probe:held'] } },
  });
  await until(async () => (await bridge.json('dead', 'list')).length === 5);
});

test('an event for a hook that is gone is refused, and not dropped', async () => {
  const adapter = webhook.create({ hooks: {} }, {});
  expect(adapter.capabilities.listens('gone')).toBe(true);
  await expect(adapter.delete({ id: 'a' }, 'gone', {})).rejects.toMatchObject({ outcome: 'refused' });
});
