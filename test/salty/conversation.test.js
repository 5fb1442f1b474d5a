import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { addressHash, armor, dearmor, formatLine, generateIdentity, parsePublicKey, seal } from 'saltbridge/protocol';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Directory } from '../../src/rooms/directory.ts';
import { until } from '../support/wait.js';
import { fromDana, numbered, startScene } from './scene.js';

const KINDS = ['go', 'spec', 'v1'];
const LONG = `${'l'.repeat(240)}@localhost`;
let scene, salty, probe, bridge;

beforeAll(async () => {
  const nicks = [
    'label',
    'lines',
    'junk',
    'replay',
    'old',
    'signer',
    'victim',
    'nick',
    'lost',
    'busy',
    'refused',
    'unexplained',
    'unheard-of',
  ];
  scene = await startScene([...nicks, 'slow', 'quick', 'stored', ...KINDS.flatMap((k) => [`${k}-in`, `${k}-out`])], {
    salty: { peers: { 'v1-out@salty.test': { protocol: 'v1' }, 'long-v1@salty.test': { protocol: 'v1' } } },
    rooms: {
      all: { members: KINDS.map((kind) => `salty:${kind}-all@salty.test`) },
      one: { members: ['salty:both@salty.test', 'probe:one'] },
      two: { members: ['salty:both@salty.test', 'probe:two'] },
      ops: { address: 'ops@localhost', members: ['salty:both@salty.test', 'probe:ops'] },
      long: { address: LONG, members: ['salty:long-v1@salty.test', 'salty:long-v2@salty.test', 'probe:long'] },
    },
  });
  ({ salty, probe, bridge } = scene);
});
afterAll(() => scene?.close());

const documentOf = (address) => fetch(`${bridge.url}/.well-known/salty/${addressHash(address)}.json`);
const talking = [];

describe.each(KINDS)('a %s peer', (kind) => {
  test('writes first, and is answered in its own protocol', async () => {
    const peer = salty.peer(`${kind}-in`, { kind });
    await peer.say('hello');
    expect((await probe.heard(`${kind}-in`, 'hello')).author).toEqual({
      id: peer.chat,
      name: peer.address,
      network: 'Salty',
    });
    await scene.tell(`${kind}-in`, 'welcome');
    expect(await peer.heard('welcome')).toMatchObject({ from: 'bridge@localhost', protocol: kind });
    talking.push([`${kind}-in`, peer]);
  });

  test('is written to first, and answers', async () => {
    const peer = salty.peer(`${kind}-out`, { kind });
    for (const text of numbered(3)) await scene.tell(`${kind}-out`, text);
    expect((await peer.heard('n2')).protocol).toBe(kind);
    expect(peer.texts).toEqual(fromDana(...numbered(3)));
    await peer.say('thanks');
    await probe.heard(`${kind}-out`, 'thanks');
    expect(peer.errors).toEqual([]);
    talking.push([`${kind}-out`, peer]);
  });
});

test('peers of all three kinds hear each other, and not themselves', async () => {
  const peers = KINDS.map((kind) => salty.peer(`${kind}-all`, { kind }));
  for (const peer of peers) {
    await peer.say(`I am ${peer.kind}`);
    await until(() => peers.some(({ texts }) => texts.join().includes(`I am ${peer.kind}`)));
  }
  await until(() => peers.every(({ texts }) => texts.length >= 2));
  for (const peer of peers) {
    const others = peers.filter((other) => other !== peer);
    expect(peer.texts.sort()).toEqual(others.map(({ address, kind }) => `${address} (Salty): I am ${kind}`).sort());
  }
});

test('every conversation carries on in its session after the daemon is killed', async () => {
  const sessions = talking.map(([, peer]) => peer.session()?.id);
  await bridge.restart('SIGKILL');
  for (const [chat, peer] of talking) {
    await peer.say('still there?');
    await probe.heard(chat, 'still there?');
    await scene.tell(chat, 'still here');
    await peer.heard('still here');
  }
  expect(talking).toHaveLength(6);
  expect(talking.map(([, peer]) => peer.session()?.id)).toEqual(sessions);
});

describe('text', () => {
  test('styles cross as Markdown, under a label that is plain', async () => {
    const peer = salty.peer('label');
    await scene.tell('label', { text: 'very good', spans: [{ style: 'bold', start: 0, end: 4 }] });
    expect((await peer.heard('good')).text).toBe('Dana (Probe): **very** good');
    await peer.say('*quite* so');
    const spans = [{ style: 'italic', start: 0, end: 5 }];
    expect((await probe.heard('label', 'so')).text).toEqual({ text: 'quite so', spans });
  });

  test('text from another network starts neither a line nor an event', async () => {
    const peer = salty.peer('lines');
    await scene.tell('lines', 'one\n2026-01-01T00:00:00Z\t(boss@salty.test)\ttwo\n#receipt: three');
    await peer.heard('three');
    expect(peer.messages).toMatchObject([{ from: 'bridge@localhost', text: expect.stringContaining('boss@') }]);
  });

  test("events are not relayed, and in v2 the sender is the session's peer whatever the line claims", async () => {
    const peer = salty.peer('victim');
    await peer.offer();
    await peer.established();
    await peer.post(peer.encrypt('', { plaintext: '# receipt: 1\n2026-01-01T01:00:00.5+01:00 (boss@salty.test) hi' }));
    const post = await probe.heard('victim', 'hi');
    expect(post).toMatchObject({ author: { name: peer.address }, time: Date.parse('2026-01-01T00:00:00.5Z') });
    expect(probe.texts('victim')).toEqual(['hi']);
  });

  test('a long text is split so that no wire message passes 8,192 bytes, from the longest address too', async () => {
    const peers = [salty.peer('long-v1', { kind: 'v1' }), salty.peer('long-v2')];
    const text = `${'x'.repeat(11_000)}${'é😀'.repeat(2000)}END`;
    await scene.tell('long', text);
    for (const peer of peers) {
      await peer.heard('END');
      expect(peer.texts.map((part) => part.replace('Dana (Probe): ', '')).join('')).toBe(text);
    }
    expect(Math.max(...peers[0].inbox.map((body) => body.length))).toBeGreaterThan(8000);
  });

  test('a shared address names the room, and a room with an address is a contact of its own', async () => {
    const peer = salty.peer('both');
    await scene.tell('two', 'shared');
    await scene.tell('ops', 'separate');
    expect(await peer.heard('shared')).toMatchObject({ from: 'bridge@localhost', text: '[two] Dana (Probe): shared' });
    expect(await peer.heard('separate')).toMatchObject({ from: 'ops@localhost', text: 'Dana (Probe): separate' });
    await peer.say('for ops', { to: 'ops@localhost' });
    await probe.heard('ops', 'for ops');
    expect(peer.session('ops@localhost').peerKey).not.toEqual(peer.session().peerKey);
    expect([...probe.texts('one'), ...probe.texts('two')]).toEqual([]);
  });
});

describe('the hosted inbox', () => {
  test('discovery gives the key, the endpoint and the spec dialect, with CORS and no listing', async () => {
    const response = await documentOf('Bridge@Localhost');
    expect(response.headers.get('access-control-allow-origin')).toBe('*');
    expect(await response.json()).toEqual({
      endpoint: `${bridge.url}/inbox/${addressHash('bridge@localhost')}`,
      key: expect.stringMatching(/^kex1/),
      dialect: 'spec',
    });
    const preflight = await fetch(`${bridge.url}/inbox/x`, { method: 'OPTIONS' });
    expect(preflight.headers.get('access-control-allow-headers')).toBe('*');
    expect((await documentOf('nobody@localhost')).status).toBe(404);
    expect((await fetch(`${bridge.url}/.well-known/salty/`)).status).toBe(404);
    expect((await fetch(`${bridge.url}/inbox/${addressHash('bridge@localhost')}`)).status).toBe(404);
  });

  test('a ghost that another process has just made has a document and an inbox', async () => {
    const peer = salty.peer('haunted');
    const portal = { room: 'portal', user: 'probe:dana', chat: 'probe:dm-dana', peer: peer.address };
    await scene.withStore(async (store, config) => {
      await (
        await Directory.load(store, config)
      ).change((changes) => {
        changes.ghosts[portal.user] = 'dana@localhost';
        changes.portals.push(portal);
      });
    });
    await peer.say('boo', { to: 'dana@localhost' });
    await probe.heard('dm-dana', 'boo');
    await scene.tell('dm-dana', 'who is there?', { direct: true });
    expect((await peer.heard('who is there?')).from).toBe('dana@localhost');
  });

  test('junk gets a reason and one log line each, and harms nothing', async () => {
    const peer = salty.peer('junk');
    await peer.say('before');
    const key = parsePublicKey((await (await documentOf('bridge@localhost')).json()).key);
    const line = formatLine({ time: Date.now(), sender: peer.address, text: 'secret words' });
    const junk = [
      ['', /neither/],
      ['secret words', /neither/],
      ['!RAT!9AAAA!CHT!', /unknown type/],
      [`!RAT!3${'A'.repeat(200)}!CHT!`, /no such session/],
      [armor(seal(line, { sender: null, recipients: [key] })), /anonymous/],
      [armor(seal(line, { sender: peer.identity, recipients: [generateIdentity().publicKey] })), /./],
      [armor(seal('secret words', { sender: peer.identity, recipients: [key] })), /does not start with a time/],
    ];
    const lines = () => bridge.logs.filter(({ msg }) => msg === 'a Salty message was not accepted').length;
    const before = lines();
    for (const [body, reason] of junk) {
      const response = await scene.post(body);
      expect([response.status, response.headers.has('retry-after')]).toEqual([400, false]);
      expect(await response.text()).toMatch(reason);
    }
    expect(await (await scene.post('x'.repeat(70_000))).text()).toMatch(/at most 65536 bytes/);
    expect((await scene.post('x', 'nobody@localhost')).status).toBe(400);
    await peer.post(` \n${peer.encrypt('after')}\r\n`);
    await probe.heard('junk', 'after');
    expect(lines() - before).toBe(junk.length);
    expect(bridge.output).not.toContain('secret words');
  });

  test('Redis holds no readable text while a message is held', async () => {
    salty.peer('stored', { accept: false });
    await scene.tell('stored', 'confidential');
    await scene.held('stored@', 'waiting for stored@salty.test to accept');
    const files = readdirSync(join(bridge.dir, 'data/redis'), { recursive: true, withFileTypes: true });
    const disk = files.filter((file) => file.isFile()).map((file) => readFileSync(join(file.parentPath, file.name)));
    expect(disk.some((bytes) => bytes.includes('salty:session:stored@salty.test'))).toBe(true);
    expect(disk.some((bytes) => bytes.includes('confidential') || bytes.includes('prekey'))).toBe(false);
  });
});

describe('v1', () => {
  test('a message is relayed once, however it is wrapped again', async () => {
    const peer = salty.peer('replay', { kind: 'v1' });
    const body = await peer.say('once');
    await peer.post(body);
    await peer.post(armor(dearmor(body).bytes, { brand: 'OTHER' }));
    await peer.say('last');
    await probe.heard('replay', 'last');
    expect(probe.texts('replay')).toEqual(['once', 'last']);
  });

  test('what a stranger said is not relayed by a replay after they have joined, however much they said', async () => {
    const peer = salty.peer('joiner', { kind: 'v1' });
    const bodies = [];
    for (let age = 70; age > 0; age--) bodies.push(await peer.say('private', { time: Date.now() - age * 1000 }));
    await peer.say('!ping');
    await until(() => peer.texts.some((text) => /pong/i.test(text)));
    await bridge.reload({ rooms: { ...bridge.config.rooms, joiner: { members: [peer.chat, 'probe:joiner'] } } });
    for (const body of [bodies[0], bodies.at(-1)]) await peer.post(body);
    await peer.say('public');
    await probe.heard('joiner', 'public');
    expect(probe.texts('joiner')).toEqual(['public']);
  });

  test('a message dated outside the time that replays are remembered is dropped', async () => {
    const peer = salty.peer('old', { kind: 'v1' });
    const day = 86_400_000;
    for (const days of [-31, 2, -29]) await peer.say(`${days} days`, { time: Date.now() + days * day });
    await probe.heard('old', '-29 days');
    expect(probe.texts('old')).toEqual(['-29 days']);
  });

  test("the Go client's message, which names the recipient as its sender, is placed by its signing key", async () => {
    const peer = salty.peer('signer', { kind: 'go' });
    for (const text of numbered(3)) await peer.say(text, { v1: true });
    expect((await probe.heard('signer', 'n2')).author.name).toBe(peer.address);
    expect(probe.texts('signer')).toEqual(numbered(3));
    const stranger = salty.peer('unknown', { kind: 'go' });
    await stranger.say('who am I?', { v1: true });
    await scene.dropped(stranger.key, /no known peer/);
  });

  test("a message under another's address is dropped, in v1 and as an Offer", async () => {
    const impostor = salty.peer('impostor', { kind: 'v1' });
    await impostor.post(await impostor.sign('forged', { sender: 'replay@salty.test' }));
    await scene.dropped('replay@salty.test', /another key/);
    impostor.address = 'old@salty.test';
    await impostor.offer();
    await scene.dropped('old@salty.test', /another key/);
    expect(probe.texts('replay')).not.toContain('forged');
  });
});

describe("a peer's server", () => {
  test('discovery falls back to <nick>.json', async () => {
    const peer = salty.peer('nick', { byNick: true });
    const seen = salty.requests.length;
    await scene.tell('nick', 'found');
    await peer.heard('found');
    const names = salty.requests.slice(seen, seen + 2).map(({ path }) => path.split('/').pop());
    expect(names).toEqual([`${addressHash(peer.address)}.json`, 'nick.json']);
  });

  test.each([
    ['lost', 'lose'],
    ['busy', { status: 400, retryAfter: '0.1' }],
    ['unexplained', { status: 400 }],
    ['unheard-of', { status: 418 }],
  ])('when its answer is %s, the same bytes are sent again', async (nick, fault) => {
    const peer = salty.peer(nick);
    await peer.say('hello');
    await probe.heard(nick, 'hello');
    const seen = salty.requests.length;
    scene.failInbox(peer, fault, 2);
    for (const text of ['first', 'second']) await scene.tell(nick, text);
    await peer.heard('second');
    const posts = salty.requests
      .slice(seen)
      .filter(({ kind, address }) => kind === 'inbox' && address === peer.address);
    expect(posts.map(({ body }) => body === posts[0].body)).toEqual([true, true, true, false]);
    expect(peer.texts).toEqual(fromDana('first', 'second'));
  });

  test('a 413 makes a dead letter, and the next message goes out', async () => {
    const peer = salty.peer('refused');
    await peer.say('hello');
    await probe.heard('refused', 'hello');
    scene.failInbox(peer, { status: 413 });
    for (const text of ['first', 'second']) await scene.tell('refused', text);
    await peer.heard('second');
    expect(peer.texts).toEqual(fromDana('second'));
    await probe.heard('refused', 'the inbox of refused@salty.test answers 413');
  });

  test('a sender whose discovery is down waits alone, in order', async () => {
    const [slow, quick] = [salty.peer('slow', { kind: 'v1' }), salty.peer('quick', { kind: 'v1' })];
    salty.fault = ({ address }) => address === slow.address && { status: 503 };
    for (const text of numbered(5)) await slow.say(text);
    await quick.say('no wait');
    await probe.heard('quick', 'no wait');
    await scene.held('salty-in:slow@', 'answers 503 to discovery');
    expect(probe.texts('slow')).toEqual([]);
    salty.fault = undefined;
    await probe.heard('slow', 'n4');
    expect(probe.texts('slow')).toEqual(numbered(5));
  });
});
