import { once } from 'node:events';
import {
  addressHash,
  armor,
  formatKey,
  formatLine,
  formatMultikey,
  generateIdentity,
  open,
  seal,
} from 'saltbridge/protocol';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { discover } from '../fakes/salty-post.js';
import { numbered, startScene } from '../salty/scene.js';
import { until } from '../support/wait.js';

const [ann, ben] = [generateIdentity(), generateIdentity()];
let scene, bridge;

beforeAll(async () => {
  scene = await startScene([], {
    address: 'bridge@home.test',
    salty: { limits: { userMessages: 5 }, peers: { 'ben@home.test': { protocol: 'v1' } } },
    rooms: { home: { members: ['salty:ben@home.test', 'probe:home'] } },
  });
  ({ bridge } = scene);
  await Promise.all([
    bridge.cli(['user', 'add', 'Ann', '--key', formatKey(ann.publicKey)]),
    bridge.cli(['user', 'add', 'ben@home.test', '--key', formatMultikey(ben.publicKey)]),
  ]);
});
afterAll(() => scene?.close());

const inbox = (address) => `${bridge.url}/inbox/${addressHash(address)}`;
const read = async (address, query) => (await fetch(`${inbox(address)}?${query}`)).json();
const textOf = ({ payload }) => Buffer.from(payload, 'base64').toString();
const post = (text) => scene.post(text, 'ann@home.test');

test('a user is listed and has a discovery document', async () => {
  expect(await bridge.json('user', 'list')).toEqual([
    { address: 'ann@home.test', key: formatKey(ann.publicKey) },
    { address: 'ben@home.test', key: formatKey(ben.publicKey) },
  ]);
  const document = await fetch(`${bridge.url}/.well-known/salty/${addressHash('ann@home.test')}.json`);
  expect(await document.json()).toEqual({ endpoint: inbox('ann@home.test'), key: formatKey(ann.publicKey) });
});

test('the inbox is read by position, as one object or a list, and reading removes nothing', async () => {
  expect(await read('ann@home.test', 'index=1')).toEqual([]);
  for (const text of numbered(3)) expect((await post(text)).status).toBe(202);
  expect((await read('ann@home.test', 'index=1&n=2')).map(textOf)).toEqual(['n0', 'n1']);
  expect(await read('ann@home.test', 'index=3')).toEqual({
    id: 3,
    topic: { name: expect.any(String), seq: 3, created: expect.any(String) },
    payload: btoa('n2'),
    created: expect.any(String),
  });
  expect(await read('ann@home.test', 'index=junk')).toHaveLength(3);
});

test('a WebSocket streams from a position, and then what arrives', async () => {
  const listen = async (index) => {
    const texts = [];
    const socket = new WebSocket(`${inbox('ann@home.test')}?index=${index}`);
    socket.on('message', (data) => texts.push(textOf(JSON.parse(data))));
    await once(socket, 'open');
    return texts;
  };
  const [fromSecond, onlyNew] = [await listen(2), await listen(-1)];
  await post('live');
  await until(() => fromSecond.includes('live') && onlyNew.includes('live'));
  expect([fromSecond, onlyNew]).toEqual([['n1', 'n2', 'live'], ['live']]);
  const [error] = await once(new WebSocket(inbox('bridge@home.test')), 'error');
  expect(error.message).toContain('404');
});

test('only the latest messages are kept, at their positions, and a large one is refused', async () => {
  await Promise.all(numbered(6).map(post));
  expect((await read('ann@home.test', 'index=1')).map(({ id }) => id)).toEqual([6, 7, 8, 9, 10]);
  expect(await (await post('x'.repeat(20_000))).text()).toContain('at most 16384 bytes');
});

test('a hosted user in a room is reached without DNS, and is heard', async () => {
  await scene.tell('home', 'for ben');
  const message = await until(async () => [await read('ben@home.test', 'index=1')].flat()[0]);
  expect(Buffer.from(open(textOf(message), { identity: ben }).plaintext).toString()).toContain('for ben');
  const { key } = await discover(scene.salty, 'bridge@home.test');
  const line = formatLine({ time: Date.now(), sender: 'ben@home.test', text: 'from ben' });
  await scene.post(armor(seal(line, { sender: ben, recipients: [key] })));
  await scene.probe.heard('home', 'from ben');
});

test("a hosted user who is in no room is known by the key that signs the Go client's messages", async () => {
  const { key } = await discover(scene.salty, 'bridge@home.test');
  const line = formatLine({ time: Date.now(), sender: 'bridge@home.test', text: '!whoami' });
  await scene.post(armor(seal(line, { sender: ann, recipients: [key] })));
  const answer = await until(async () => [await read('ann@home.test', 'index=11')].flat()[0]);
  expect(Buffer.from(open(textOf(answer), { identity: ann }).plaintext).toString()).toContain('salty:ann@home.test');
});

test('after a restore, a client that had read past the backup still gets what is new', async () => {
  await bridge.cli(['backup', 'backup']);
  await Promise.all(numbered(3).map(post));
  const next = (await read('ann@home.test', 'index=1')).at(-1).id + 1;
  await bridge.stop();
  await bridge.cli(['restore', 'backup', '--force']);
  await bridge.start();
  await post('restored');
  expect(textOf(await read('ann@home.test', `index=${next}`))).toBe('restored');
});

test.each([
  [['add', 'ann', '--key', formatKey(ben.publicKey)], 'has another key'],
  [['add', 'bridge', '--key', formatKey(ben.publicKey)], "bridge's own addresses"],
  [['add', 'eve@other.test', '--key', formatKey(ben.publicKey)], 'only addresses at home.test'],
  [['add', 'eve', '--key', 'kex1typo'], 'mistyped'],
])('a user is refused: $1', async (args, message) => {
  expect(await bridge.cli(['user', ...args])).toMatchObject({ code: 1, stderr: expect.stringContaining(message) });
});

test('a removed user has no inbox', async () => {
  expect((await bridge.cli(['user', 'remove', 'ann'])).code).toBe(0);
  expect((await fetch(inbox('ann@home.test'))).status).toBe(404);
  expect((await post('anybody?')).status).toBe(400);
});

test('a user can still be removed after the bridge has moved to another domain', async () => {
  bridge.configure({ address: 'bridge@new.test' });
  expect((await bridge.cli(['user', 'remove', 'ben@home.test'])).stdout).toContain('are removed');
});
