import { once } from 'node:events';
import { connect } from 'node:net';
import { Readable } from 'node:stream';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { listen } from '../../src/http/listener.ts';
import { Shares } from '../../src/http/shares.ts';
import { until } from '../support/wait.js';
import { request } from './support.js';

const MEGABYTE = 2 ** 20;
const echo = new WebSocketServer({ noServer: true });
const seen = { sockets: [], streams: [], held: [] };
let patient, hasty;

const upgrading = (prefix, take) => ({
  method: 'GET',
  prefix,
  handle: () => undefined,
  upgrade: async (_, raw, socket, head) => seen.sockets.push(socket) && take(socket, raw, head),
});

function* zeros() {
  for (;;) yield Buffer.alloc(65_536);
}

const routes = [
  upgrading('/refuse', (socket) => socket.end('HTTP/1.1 401 Unauthorized\r\n\r\n')),
  upgrading('/silent', () => {}),
  upgrading('/echo', (socket, raw, head) =>
    echo.handleUpgrade(raw, socket, head, (peer) => peer.on('message', (data) => peer.send(data))),
  ),
  { method: 'GET', prefix: '/ok', handle: () => ({ status: 200 }) },
  { method: 'GET', prefix: '/hold', handle: () => new Promise((resolve) => seen.held.push(resolve)) },
  {
    method: 'GET',
    prefix: '/endless',
    handle: () => ({ status: 200, body: seen.streams[seen.streams.push(Readable.from(zeros())) - 1] }),
  },
  {
    method: 'POST',
    prefix: '/upload',
    async handle(request) {
      return { status: (await request.body(8 * MEGABYTE)) ? 200 : 413 };
    },
  },
];

beforeAll(async () => {
  const options = { name: 'http', host: '127.0.0.1', port: 0, routes: () => routes, log: console };
  [patient, hasty] = await Promise.all([
    listen({ ...options, requestMs: 120_000 }),
    listen({ ...options, requestMs: 600 }),
  ]);
});
afterAll(() => Promise.all([patient.close(), hasty.close()]));

/** A client that never ends its side by itself. */
async function open({ port }, text) {
  const socket = connect({ port, host: '127.0.0.1', allowHalfOpen: true }).on('error', () => {});
  onTestFinished(() => socket.destroy());
  await once(socket, 'connect');
  socket.write(text);
  return socket;
}

const get = (path, headers = '') => `GET ${path} HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n`;
const upgrade = (path) => get(path, 'Connection: Upgrade\r\nUpgrade: websocket\r\n');
const answerOf = async (socket) => String((await once(socket, 'data'))[0]);

test.each([
  ['sends one more byte and leaves', (socket) => socket.end('x')],
  ['stays', () => {}],
])('a refused upgrade is closed when its client %s', async (_, behave) => {
  const client = await open(patient, upgrade('/refuse'));
  expect(await answerOf(client)).toContain('401');
  behave(client);
  await until(() => seen.sockets.at(-1).destroyed);
});

test('an upgrade that no route takes is answered and closed, though its client keeps writing', async () => {
  const client = await open(patient, upgrade('/nowhere'));
  expect(await answerOf(client)).toContain('404');
  // Only a closed descriptor makes a write fail.
  await until(() => (client.write('x'), client.destroyed));
});

test('an upgrade that its route never answers is closed, and an idle WebSocket is not', async () => {
  const idle = new WebSocket(`${hasty.url.replace('http', 'ws')}/echo`);
  onTestFinished(() => idle.terminate());
  await once(idle, 'open');
  for (let round = 0; round < 3; round++) await once((await open(hasty, upgrade('/silent'))).resume(), 'end');
  idle.send('still here');
  expect(String((await once(idle, 'message'))[0])).toBe('still here');
});

test.each([
  ['nothing', ''],
  ['half of its headers', 'GET /ok HTTP/1.1\r\nHo'],
  ['half of its body', 'POST /upload HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\nhalf'],
])('a client that sends %s is cut off', async (_, text) => {
  const client = (await open(hasty, text)).resume();
  await until(() => client.readableEnded || client.destroyed);
});

test('a client that reads nothing is cut off, and what it asked for is let go', async () => {
  await open(hasty, get('/endless'));
  await until(() => seen.streams.length === 1 && seen.streams[0].destroyed);
});

test('answers that wait behind another are let go when their client leaves', async () => {
  seen.streams.length = 0;
  const client = await open(patient, get('/endless').repeat(3));
  await until(() => seen.streams.length === 3);
  client.destroy();
  await until(() => seen.streams.every(({ destroyed }) => destroyed));
});

test('one client behind the proxy has 256 requests in hand at most, and others are served', async () => {
  const from = (address) => request(`${patient.url}/ok`, { 'x-forwarded-for': address });
  const client = await open(patient, get('/hold', 'X-Forwarded-For: 192.0.2.1\r\n').repeat(300));
  await until(() => seen.held.length >= 256);
  expect([(await from('192.0.2.1')).status, (await from('192.0.2.2')).status]).toEqual([429, 200]);
  expect(seen.held).toHaveLength(256);
  client.destroy();
  for (const answer of seen.held) answer({ status: 200 });
  await until(async () => (await from('192.0.2.1')).status === 200);
});

test('a share belongs to an address, or to an IPv6 /64, and this machine has no limit', () => {
  const shares = new Shares(1);
  const taken = (address) => shares.take(address) !== undefined;
  const release = shares.take('192.0.2.1');
  expect(['192.0.2.1', '::ffff:192.0.2.1', '192.0.2.2'].map(taken)).toEqual([false, false, true]);
  expect(['2001:db8::1', '2001:db8::2', '2001:db8:0:1::1'].map(taken)).toEqual([true, false, true]);
  expect(['::1', '::1', '127.0.0.1', '127.0.0.1'].map(taken)).toEqual([true, true, true, true]);
  release();
  expect(taken('192.0.2.1')).toBe(true);
});

test('unfinished uploads share a cap, which small bodies pass and which is free again afterwards', async () => {
  const post = async (bytes) =>
    (await fetch(`${patient.url}/upload`, { method: 'POST', body: Buffer.alloc(bytes) })).status;
  const head = `POST /upload HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${8 * MEGABYTE}\r\n\r\n`;
  const stalled = [];
  for (let count = 0; count < 5; count++) {
    stalled.push(await open(patient, head));
    await new Promise((resolve) => stalled.at(-1).write(Buffer.alloc(7 * MEGABYTE), resolve));
  }
  await until(async () => (await post(MEGABYTE)) === 503);
  expect(await post(1000)).toBe(200);
  for (const client of stalled) client.destroy();
  await until(async () => (await post(MEGABYTE)) === 200);
});
