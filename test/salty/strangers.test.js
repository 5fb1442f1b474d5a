import { once } from 'node:events';
import { createConnection } from 'node:net';
import { addressHash, formatLine, generateIdentity, formatKey } from 'saltbridge/protocol';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { DeadLetters } from '../../src/lanes/dead-letters.ts';
import { Directory } from '../../src/rooms/directory.ts';
import { Addresses } from '../../src/salty/addresses.ts';
import { loadIdentity } from '../../src/salty/identity.ts';
import { expirePeers } from '../../src/salty/peers/expiry.ts';
import { skimLines } from '../../src/salty/text.ts';
import { Users } from '../../src/salty/users/users.ts';
import { until } from '../support/wait.js';
import { numbered, startScene } from './scene.js';
import { prepareWorstInput, WORST_PLAINTEXTS } from './worst-input.js';

/** Stands in for a bug that one text sets off. */
const KILLER = `
  const { decode } = TextDecoder.prototype;
  TextDecoder.prototype.decode = function (...given) {
    const text = decode.apply(this, given);
    if (text.includes('poison!')) process.kill(process.pid, 'SIGKILL');
    return text;
  };`;
const DAY = 86_400_000;
let scene, salty, probe, bridge;

beforeAll(async () => {
  const settings = { salty: { discoverySeconds: 1, limits: { strangers: 20 } } };
  const nodeArgs = ['--import', `data:text/javascript,${encodeURIComponent(KILLER)}`];
  scene = await startScene(['member', 'paste', 'poisoner', 'leaver'], settings, { nodeArgs });
  ({ salty, probe, bridge } = scene);
});
afterAll(() => scene?.close());

const redis = (name, command) => scene.withStore((store) => store.query(name, command));
const holdInbox = () => until(() => redis('lease:salty:inbox', (client, key) => client.set(key, 'other', 'NX')));
const freeInbox = () => redis('lease:salty:inbox', (client, key) => client.del(key));
const lines = ({ address }, texts) =>
  texts.map((text) => formatLine({ time: Date.now(), sender: address, text })).join('');

async function connected(nick) {
  const peer = salty.peer(nick, { document: { dialect: 'spec' } });
  await peer.say('!ping');
  await peer.heard('pong');
  return peer;
}

test("a member's message does not wait behind a backlog of strangers' worst", async () => {
  const member = await connected('member');
  const flood = await prepareWorstInput(salty, { count: 2, messages: 56 });
  await holdInbox();
  expect(new Set(await flood())).toEqual(new Set([202]));
  const backlog = 'salty:volatile:inbox-strangers';
  await scene.withStore(async (store) => {
    const monitor = await store.query('', (client) => client.monitor());
    const emptied = [];
    monitor.on('monitor', (_, [command, key]) => command === 'XDEL' && key.includes('inbox') && emptied.push(key));
    await member.say('in spite of it');
    await freeInbox();
    await member.say('ring');
    await probe.heard('member', 'in spite of it');
    await until(async () => (await store.query(backlog, (client, key) => client.xlen(key))) === 0);
    monitor.disconnect();
    expect(emptied.findIndex((key) => !key.endsWith(backlog))).toBe(1);
    expect(emptied.length).toBeGreaterThan(30);
  });
  await scene.dropped('worst0@salty.test', /More than 32 of a stranger's messages/);
});

test.each(Object.keys(WORST_PLAINTEXTS))("of a stranger's %s, only a few short lines are read", (name) => {
  const read = skimLines(Buffer.from(WORST_PLAINTEXTS[name]({ address: 'a@b.test' })));
  expect(read.length).toBeGreaterThan(0);
  expect(read.length).toBeLessThanOrEqual(5);
  expect(Math.max(...read.map(({ text }) => text.length))).toBeLessThanOrEqual(5000);
});

test("a stranger's message of 150 commands runs five", async () => {
  const peer = await connected('chatty');
  await peer.post(peer.encrypt('', { plaintext: lines(peer, Array(150).fill('!ping')) }));
  await peer.say('!whoami');
  await peer.heard('You are');
  expect(peer.texts.filter((text) => text === 'pong')).toHaveLength(1 + 5);
});

test("a member's few lines are as many messages, and very many are one, with nothing lost", async () => {
  const peer = await connected('paste');
  await holdInbox();
  for (const batch of numbered(6, 'b')) {
    await peer.post(peer.encrypt('', { plaintext: lines(peer, numbered(20, batch)) }));
  }
  await freeInbox();
  await peer.post(peer.encrypt('', { plaintext: lines(peer, numbered(21)) }));
  await probe.heard('paste', 'n20');
  const few = numbered(6, 'b').flatMap((batch) => numbered(20, batch));
  expect(probe.texts('paste')).toEqual([...few, numbered(21).join('\n')]);
});

test('a stranger whose key has changed stays within the limit, and their messages expire', async () => {
  const peer = await connected('fickle');
  const changed = salty.peer('fickle');
  await changed.offer();
  await scene.dropped(peer.address, /has changed/);
  for (const text of numbered(25)) await peer.say(text);
  await scene.dropped(peer.address, /Too many messages from strangers/);
  const lane = `salty-in:${peer.address}/${peer.key}`;
  await scene.withStore(async (store) => {
    const entries = () => store.query(`lane:${lane}`, (client, key) => client.xrange(key, '-', '+'));
    await until(
      async () => (await store.query('salty:volatile:inbox-strangers', (client, key) => client.xlen(key))) === 0,
    );
    const waiting = await entries();
    expect(waiting.length).toBeLessThanOrEqual(20);
    // As if they had come two hours ago.
    const tx = store.begin().call('DEL', `lane:${lane}`);
    for (const [, [, sealed]] of waiting) {
      tx.append(lane, { ...store.sealer.open(`lane:${lane}`, sealed), at: Date.now() - DAY / 12 });
    }
    await tx.wake(lane).commit();
    await until(async () => (await entries()).length === 0);
  });
  await scene.dropped(peer.address, /cannot be verified: the key of .* has changed/);
});

describe("a hosted user's inbox", () => {
  const address = 'hoarder@localhost';
  const url = (query = '') => `${bridge.url}/inbox/${addressHash(address)}${query}`;
  const page = async (index) => [await (await fetch(url(`?index=${index}`))).json()].flat();

  beforeAll(async () => {
    const key = formatKey(generateIdentity().publicKey);
    await scene.withStore((store) => new Users(store).add({ address, key }));
    for (let count = 0; count < 10; count++) await scene.post('x'.repeat(16_384), address);
  });

  test('comes in pages of bounded size, by GET and by WebSocket, with nothing left out', async () => {
    const pages = [await page(1)];
    while (pages.at(-1).length > 0) pages.push(await page(pages.at(-1).at(-1).id + 1));
    expect(Math.max(...pages.map((messages) => JSON.stringify(messages).length))).toBeLessThan(90_000);
    expect(pages.flat()).toHaveLength(10);
    const streamed = [];
    const socket = new WebSocket(url('?index=1')).on('message', (data) => streamed.push(JSON.parse(data)));
    await until(() => streamed.length === 10);
    socket.terminate();
    expect(streamed).toEqual(pages.flat());
  });

  test('takes 20 reads at once from a client, and is free again afterwards', async () => {
    const greedy = createConnection(bridge.config.http.port, '127.0.0.1');
    let answers = '';
    greedy.on('data', (data) => (answers += data));
    greedy.write(`GET /inbox/${addressHash(address)} HTTP/1.1\r\nHost: x\r\n\r\n`.repeat(200));
    await until(() => answers.match(/HTTP\/1\.1 /g).length === 200);
    greedy.destroy();
    expect(answers.match(/HTTP\/1\.1 429/g).length).toBeGreaterThan(100);
    expect((await fetch(url())).status).toBe(200);
  });

  test('takes a bounded number of WebSockets, and closes the connection of one that it refuses', async () => {
    const headers = { 'x-forwarded-for': '192.0.2.8' };
    const sockets = numbered(50).map(() => new WebSocket(url('?index=-1'), { headers }));
    await Promise.all(sockets.map((socket) => once(socket, 'open')));
    const refused = createConnection({ port: bridge.config.http.port, host: '127.0.0.1', allowHalfOpen: true });
    const upgrade = 'Connection: Upgrade\r\nUpgrade: websocket\r\nX-Forwarded-For: 192.0.2.8';
    refused.on('error', () => {}).write(`GET /inbox/${addressHash(address)} HTTP/1.1\r\nHost: x\r\n${upgrade}\r\n\r\n`);
    expect(String(await once(refused, 'data'))).toContain(' 429 ');
    // Only a write shows that the other side has closed its descriptor.
    await until(() => refused.destroyed || !refused.write('x'));
    for (const socket of sockets) socket.terminate();
    await until(() => once(new WebSocket(url('?index=-1'), { headers }), 'open'));
  });
});

test('a message that keeps killing the daemon is tried alone and set aside, and the rest flows on', async () => {
  const peer = await connected('poisoner');
  await holdInbox();
  for (const text of ['before', 'poison!', 'after']) await peer.say(text);
  const setAside = () => scene.withStore((store) => new DeadLetters(store).list());
  let deaths = 0;
  await freeInbox();
  while (!probe.texts('poisoner').includes('after')) {
    await until(() => !bridge.running || probe.texts('poisoner').includes('after'));
    if (bridge.running) break;
    expect(++deaths).toBeLessThanOrEqual(4);
    await freeInbox();
    await bridge.start().catch(() => {});
  }
  expect(new Set(probe.texts('poisoner'))).toEqual(new Set(['before', 'after']));
  expect(await setAside()).toMatchObject([
    { lane: expect.stringContaining(peer.address), cause: expect.stringContaining('read this message alone') },
  ]);
}, 120_000);

test('the records of ex-members and of ended portals go after a month, and those of members stay', async () => {
  const ghost = 'ghost@localhost';
  const [leaver, member] = [await connected('leaver'), salty.peer('stayer')];
  await bridge.reload({ rooms: { ...bridge.config.rooms, haunt: { address: ghost, members: [member.chat] } } });
  for (const to of [ghost, 'bridge@localhost']) await member.say('!ping', { to });
  await until(() => member.texts.length === 2);
  await bridge.reload({ rooms: { stay: { members: [member.chat] } } });

  await scene.withStore(async (store, config) => {
    const directory = await Directory.load(store, config);
    const addresses = new Addresses(directory, await loadIdentity(store, config));
    const names = async (start) => {
      const found = [];
      for await (const name of store.names(start)) found.push(name);
      return found;
    };
    const expireIn = async (days) => {
      const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + days * DAY);
      await expirePeers({ store, directory, addresses, users: new Users(store) }).finally(() => clock.mockRestore());
    };
    for (const days of [0, 29]) await expireIn(days);
    expect(await names('salty:session:')).toEqual(
      expect.arrayContaining([`salty:session:${leaver.address}`, `salty:session:${member.address}/${ghost}`]),
    );
    await expireIn(31);
    expect(await names('salty:peer:')).toEqual([`salty:peer:${member.address}`]);
    expect(await names('salty:session:')).toEqual([`salty:session:${member.address}`]);
    expect(await names('salty:session-owner:')).toHaveLength(1);
    expect(await store.get(`salty:signer:${leaver.key}`)).toBeUndefined();
  });
});
