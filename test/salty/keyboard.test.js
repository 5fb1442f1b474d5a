import { once } from 'node:events';
import { addressHash, armor, formatSealed, formatWire, offer, parseWire, seal } from 'saltbridge/protocol';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { reportPeers } from '../../src/salty/sessions/peer-reports.ts';
import { Users } from '../../src/salty/users/users.ts';
import { discover } from '../fakes/salty-post.js';
import { until } from '../support/wait.js';
import { fromDana, numbered, startScene } from './scene.js';

const NICKS =
  `first reset flood gives-up closed silent forged forged-auto replayed misled lurker crossed outage hash plain
  chosen configured action away reread echoed full leaves trimmed`.split(/\s+/);
const HINT = '/chat bridge@localhost';
let scene, salty, probe, bridge;

beforeAll(async () => {
  scene = await startScene(NICKS, {
    salty: { peers: { 'configured@salty.test': { format: 'plain' } } },
    rooms: { hosted: { members: ['salty:hosted@localhost', 'probe:hosted'] } },
  });
  ({ salty, probe, bridge } = scene);
});
afterAll(() => scene?.close());

const offers = (peer) => peer.inbox.filter((body) => body.startsWith('!RAT!5'));
const inSession = (peer) => peer.messages.filter(({ protocol }) => protocol !== 'v1').map(({ text }) => text);
const stateOf = ({ address }) =>
  scene.withStore(async (store) => (await reportPeers(store)).find((it) => it.address === address)?.state);

async function connected(nick, options) {
  const peer = salty.peer(nick, options);
  await peer.say('hello');
  await probe.heard(nick, 'hello');
  return peer;
}

/** Our Offer is waiting when the user first starts the client. */
async function launchedLate(nick, options) {
  const client = salty.peer(nick, { keyboard: true, ...options });
  await scene.tell(nick, 'room secret');
  await until(() => salty.requests.some(({ kind, address }) => kind === 'inbox' && address === client.address));
  await client.launch();
  return client;
}

const kept = ({ address }) =>
  scene.withStore((store) => store.query(`salty:session-kept:${address}`, (redis, key) => redis.hkeys(key)));

/** Says something that the client's inbox takes, whether or not the client can read it. */
async function tellUnread(nick, client, text) {
  const posts = () => salty.requests.filter(({ kind, address }) => kind === 'inbox' && address === client.address);
  const before = posts().length;
  await scene.tell(nick, text);
  await until(() => posts().length > before);
}

/** The user writes on our Offer, and then starts a session of their own in place of accepting it. */
async function startedAfresh(nick) {
  const client = await launchedLate(nick);
  const abandoned = client.encrypt('into the void');
  await client.post(abandoned);
  await client.heard(HINT);
  await client.offer();
  await client.say('afresh');
  await client.heard('did not arrive');
  return { client, abandoned };
}

function forge(peer) {
  const message = parseWire(peer.encrypt('never read'));
  message.ciphertext[0] ^= 1;
  return formatWire(message);
}

/** As somebody who once had an Offer from this peer could post it. */
async function postOfferMeantForAnother(peer) {
  const { key } = await discover(salty, 'bridge@localhost');
  const acks = peer.inbox.length;
  await peer.post(formatSealed(offer(peer.identity, peer.address, peer.identity.publicKey).message, key));
  await until(() => peer.inbox.length > acks);
}

describe('first contact', () => {
  test('lines typed before the Ack are kept, one hint says what to type, and the status says why', async () => {
    const client = await launchedLate('first');
    for (const text of numbered(150)) await client.type(text);
    expect((await client.heard(HINT)).protocol).toBe('v1');
    await scene.held(client.chat, `to type ${HINT}`);
    expect(await stateOf(client)).toBe('waiting for /chat');
    expect(client.texts.join()).not.toContain('room secret');

    await client.typeChat();
    await probe.heard('first', 'n149');
    await client.heard('room secret');
    expect(probe.texts('first')).toEqual(numbered(150));
    expect(client.texts).toEqual([expect.stringContaining(HINT), ...fromDana('room secret')]);
  });

  test('what went out on the session that the client dropped for our Offer is sent again', async () => {
    const client = await launchedLate('reset', { document: { dialect: 'go' } });
    await until(() => client.errors.includes('unknown session'));
    await client.type('anybody?');
    await client.heard(HINT);
    await scene.tell('reset', 'later');
    await client.typeChat();
    await client.heard('later');
    expect(inSession(client)).toEqual(fromDana('room secret', 'later'));
  });

  test('past the bound on early lines, their author is told', async () => {
    const client = await launchedLate('flood');
    for (const text of numbered(8)) await client.type(text + '.'.repeat(40_000));
    await scene.dropped(client.address, /ahead of the session's Ack/);
    await client.typeChat();
    await client.heard('did not arrive');
    await probe.heard('flood', 'n5');
  });

  test('a user who starts afresh in place of accepting is told that the earlier lines are lost', async () => {
    const { client } = await startedAfresh('gives-up');
    expect(await stateOf(client)).toBe('ready');
  });

  test('replaying those lines does not bring a hint and a word with each line that the user types', async () => {
    const { client, abandoned } = await startedAfresh('echoed');
    for (const text of numbered(3)) {
      await client.post(abandoned);
      await client.say(text);
      await probe.heard('echoed', text);
    }
    await scene.tell('echoed', 'last');
    await client.heard('last');
    expect(client.texts.filter((text) => text.includes('did not arrive'))).toHaveLength(1);
    expect(client.texts.filter((text) => text.includes(HINT)).length).toBeLessThanOrEqual(2);
  });

  test('a hosted user who asks for new messages only gets the Offer that is waiting, until it is answered', async () => {
    const user = Object.assign(salty.peer('hosted'), { address: 'hosted@localhost' });
    await scene.withStore((store) => new Users(store).add({ address: user.address, key: user.key }));
    const url = `${bridge.url}/inbox/${addressHash(user.address)}`;
    const listen = async () => {
      const bodies = [];
      const socket = new WebSocket(`${url}?index=-1`);
      socket.on('message', (data) => bodies.push(atob(JSON.parse(data).payload)));
      await once(socket, 'open');
      return bodies;
    };
    await scene.tell('hosted', 'welcome');
    await until(async () => (await (await fetch(url)).json()).id);
    const first = await listen();
    user.receive(await until(() => first[0]));
    user.receive(await until(() => first[1]));
    expect(user.texts).toEqual(fromDana('welcome'));

    const second = await listen();
    await scene.tell('hosted', 'new');
    await until(() => second[0]);
    expect(second).toEqual([expect.stringMatching(/^!RAT!3/)]);
  });
});

describe('a session whose Data does not decrypt', () => {
  test('after a closed terminal, gives way to a new one, with a word to the member and a warning', async () => {
    const client = await launchedLate('closed');
    await client.typeChat();
    await client.heard('room secret');
    client.exit({ clean: false });
    await client.launch();
    await client.type('lost');
    expect(await client.heard('did not arrive')).toMatchObject({ protocol: 'v1', text: expect.stringContaining(HINT) });
    expect(await stateOf(client)).toBe('broken');
    expect(JSON.stringify(await bridge.json('status'))).toContain(`Messages from ${client.address} could not be`);

    await scene.tell('closed', 'meanwhile');
    await client.typeChat();
    await client.type('found');
    await probe.heard('closed', 'found');
    await client.heard('meanwhile');
    expect(await stateOf(client)).toBe('ready');
  });

  test('is noticed before any line is lost, if the user answers the old Offer anew', async () => {
    const client = await launchedLate('silent');
    await client.typeChat();
    await client.heard('room secret');
    client.exit({ clean: false });
    await client.launch();
    await client.typeChat();
    await client.heard(HINT);
    await client.typeChat();
    await scene.tell('silent', 'readable');
    await client.heard('readable');
  });

  test('goes on working when that Data was forged, which causes one Offer and one word', async () => {
    const peer = await connected('forged', { accept: false });
    for (let count = 0; count < 10; count++) await peer.post(forge(peer));
    await until(() => peer.offers.length > 0);
    await peer.say('still here');
    await probe.heard('forged', 'still here');
    await peer.post(forge(peer));
    await scene.tell('forged', 'answer');
    await peer.heard('answer');
    expect(peer.texts).toEqual([expect.stringContaining('did not arrive'), ...fromDana('answer')]);
    expect(offers(peer)).toHaveLength(1);
  });

  test('is replaced three times an hour at most, and a client that accepts by itself gets nothing twice', async () => {
    const peer = await connected('forged-auto');
    for (const text of numbered(5)) {
      await peer.post(forge(peer));
      await scene.tell('forged-auto', text);
      await peer.heard(text);
      await peer.say(text);
      await probe.heard('forged-auto', text);
    }
    expect(offers(peer).length).toBeLessThanOrEqual(3);
    expect(peer.texts.filter((text) => text.startsWith('Dana'))).toEqual(fromDana(...numbered(5)));
  });

  test('is not suspected because an old message comes again', async () => {
    const peer = await connected('replayed');
    const old = await peer.say('old');
    for (const text of numbered(2)) {
      await scene.tell('replayed', text);
      await peer.heard(text);
      await peer.say(text);
    }
    await peer.post(old);
    await scene.dropped(peer.address, /./);
    expect([await stateOf(peer), offers(peer)]).toEqual(['ready', []]);
  });
});

describe('what the room says after a Go terminal was closed', () => {
  async function closedAfterWriting(nick) {
    const client = await launchedLate(nick);
    await client.typeChat();
    await client.heard('room secret');
    await client.type('bye');
    await probe.heard(nick, 'bye');
    client.exit({ clean: false });
    return client;
  }

  test('is sent again in order, from the last line that the user wrote', async () => {
    const client = await closedAfterWriting('away');
    await tellUnread('away', client, 'while closed');
    await client.launch();
    await tellUnread('away', client, 'while open');
    await client.type('lost');
    await client.heard('did not arrive');
    await client.typeChat();
    await scene.tell('away', 'new');
    await client.heard('new');
    expect(inSession(client)).toEqual(fromDana('room secret', 'while closed', 'while open', 'new'));
    await client.type('thanks');
    await until(async () => (await kept(client)).length === 0);
  });

  test('is sent again when the client goes back to an Offer that it had left unanswered', async () => {
    const { client } = await startedAfresh('reread');
    client.exit({ clean: false });
    await tellUnread('reread', client, 'while closed');
    await client.launch();
    await client.typeChat();
    await client.heard('while closed');
  });

  test('loses nothing to a failed post when as much is kept as may be', async () => {
    const client = await closedAfterWriting('full');
    await tellUnread('full', client, 'oldest');
    // Stands in for the messages up to the 500th.
    await scene.withStore((store) =>
      store.update(`salty:session:${client.address}`, (it) => ({ ...it, kept: { ...it.kept, next: 500 } })),
    );
    await client.launch();
    await client.type('lost');
    await client.heard('did not arrive');
    scene.failInbox(client, { status: 503 });
    await client.typeChat();
    await client.heard('oldest');
  });

  test('is not kept for a user who closes the session', async () => {
    const peer = await connected('leaves', { kind: 'go' });
    await scene.tell('leaves', 'read');
    await peer.heard('read');
    expect(await kept(peer)).toHaveLength(1);
    await peer.close();
    await until(async () => (await kept(peer)).length === 0);
  });
});

describe('a session that the peer has not used', () => {
  test('costs no message when its Offer was meant for somebody else, across a restart', async () => {
    const peer = await connected('misled');
    await postOfferMeantForAnother(peer);
    for (const text of numbered(3)) await scene.tell('misled', text);
    await until(() => peer.errors.filter((error) => error === 'unknown session').length === 3);
    await bridge.restart('SIGKILL');
    await peer.say('quiet here');
    await probe.heard('misled', 'quiet here');
    await scene.tell('misled', 'n3');
    await peer.heard('n3');
    expect(peer.texts).toEqual(fromDana(...numbered(4)));
    expect([await kept(peer), peer.reusedKeys]).toEqual([[], []]);
  });

  test('does not bring back what was deleted, or said in a room that the peer has left', async () => {
    const peer = await connected('trimmed');
    for (const chat of [peer.chat, 'probe:side']) await bridge.cli(['room', 'link', 'side', chat]);
    await peer.heard('added this chat');
    await postOfferMeantForAnother(peer);
    const { id } = await probe.say(bridge, 'trimmed', 'deleted since');
    await probe.say(bridge, 'side', 'in the other room');
    await scene.tell('trimmed', 'still wanted');
    await probe.emit(bridge, { kind: 'delete', chat: 'trimmed', id });
    await until(() => peer.errors.filter((error) => error === 'unknown session').length === 4);
    await bridge.cli(['room', 'unlink', 'side', peer.chat]);
    await probe.ask(bridge, 'side', '!ping');
    await peer.say('quiet here');
    await probe.heard('trimmed', 'quiet here');
    await scene.tell('trimmed', 'the last');
    await peer.heard('the last');
    expect(peer.texts.join()).toContain('still wanted');
    expect(peer.texts.join()).not.toMatch(/deleted|other room/);
  });

  test('carries any number of messages, keeps the last 500, and repeats none once it is used', async () => {
    const peer = salty.peer('lurker', { document: { dialect: 'spec' } });
    await peer.offer();
    await peer.established();
    for (const text of numbered(3)) await scene.tell('lurker', text);
    await peer.heard('n2');
    // Stands in for the messages up to the 500th.
    await scene.withStore((store) =>
      store.update(`salty:session:${peer.address}`, (it) => ({ ...it, kept: { ...it.kept, next: 500 } })),
    );
    await scene.tell('lurker', 'the 501st');
    await peer.heard('the 501st');
    expect((await kept(peer)).sort()).toEqual(['1', '2', '500']);
    await peer.say('read them all');
    await probe.heard('lurker', 'read them all');
    await scene.tell('lurker', 'last');
    await peer.heard('last');
    expect([peer.texts.length, await kept(peer)]).toEqual([5, []]);
  });

  test('repeats nothing to a spec peer whose Offer has crossed ours', async () => {
    const peer = salty.peer('crossed', { accept: false, document: { dialect: 'spec' } });
    await scene.tell('crossed', 'one');
    await until(() => peer.offers.length === 1);
    await peer.offer();
    await peer.heard('one');
    await peer.accept();
    await peer.say('on ours');
    await probe.heard('crossed', 'on ours');
    await scene.tell('crossed', 'two');
    await peer.heard('two');
    expect(peer.texts).toEqual(fromDana('one', 'two'));
  });
});

describe('text', () => {
  const styled = {
    text: String.raw`see docs ¯\_(ツ)_/¯ __init__.py` + '\nquoted',
    spans: [
      { style: 'bold', start: 0, end: 3 },
      { style: 'link', url: 'https://docs.test/a_b', start: 4, end: 8 },
      { style: 'quote', start: 31, end: 37 },
    ],
  };
  const asPlain = String.raw`Dana (Probe): see docs (https://docs.test/a_b) ¯\_(ツ)_/¯ __init__.py > quoted`;
  const bold = { text: 'strong', spans: [{ style: 'bold', start: 0, end: 6 }] };

  test('is plain on a go session, both ways', async () => {
    const client = salty.peer('plain', { keyboard: true });
    await client.launch();
    await client.say('__init__.py **as typed**');
    expect((await probe.heard('plain', 'typed')).text).toEqual({ text: '__init__.py **as typed**', spans: [] });
    await scene.tell('plain', styled);
    await client.heard('quoted');
    expect(client.screen).toEqual([asPlain]);
  });

  test('follows `format`, and then the choice that the reader makes with !format', async () => {
    const peer = await connected('configured');
    await scene.tell('configured', bold);
    expect((await peer.heard('strong')).text).toBe('Dana (Probe): strong');
    await peer.say('!format bold');
    await peer.heard('Send !format plain');
    await peer.say('!format Markdown');
    await peer.heard('You now get Markdown');
    await scene.tell('configured', bold);
    await peer.heard('**strong**');
    await peer.say('*slanted*');
    expect((await probe.heard('configured', 'slanted')).text.text).toBe('slanted');
  });

  test('that is long and plain is split to fit the wire', async () => {
    const peer = await connected('chosen', { kind: 'v1' });
    await peer.say('!format plain');
    await peer.heard('You now get plain text');
    await scene.tell('chosen', `${'é\n'.repeat(2000)}END`);
    await peer.heard('END');
    expect(peer.texts.slice(1).join('').match(/é/g)).toHaveLength(2000);
  });

  test('shows an action as one', async () => {
    const peer = await connected('action');
    await scene.tell('action', 'waves', { action: true });
    expect((await peer.heard('waves')).text).toMatch(/^\\?\* Dana \(Probe\) waves$/);
  });

  test('keeps a line that starts with #, as `ratchet send` writes it', async () => {
    const peer = salty.peer('hash', { kind: 'go' });
    const line = `${new Date().toISOString()}\t(bridge@localhost)\tbuild\n#42 failed\nsee the log\n`;
    const { key } = await discover(salty, 'bridge@localhost');
    await peer.post(armor(seal(line, { sender: peer.identity, recipients: [key] })));
    expect((await probe.heard('hash', 'build')).text.text).toBe('build\n#42 failed\nsee the log');
  });
});

test('lines typed while Redis is away for a moment arrive, though the client never posts twice', async () => {
  const client = salty.peer('outage', { keyboard: true });
  await client.launch();
  await client.say('hello');
  await probe.heard('outage', 'hello');
  process.kill(bridge.redisPid, 'SIGKILL');
  for (const text of numbered(3)) await client.type(text);
  await probe.heard('outage', 'n2');
  expect(probe.texts('outage')).toEqual(['hello', ...numbered(3)]);
});
