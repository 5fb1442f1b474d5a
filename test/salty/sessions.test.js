import {
  acknowledge,
  close,
  encrypt,
  formatLine,
  formatSealed,
  formatWire,
  offer,
  parseWire,
} from 'saltbridge/protocol';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { discover } from '../fakes/salty-post.js';
import { until } from '../support/wait.js';
import { fromDana, numbered, startScene } from './scene.js';

const NICKS =
  `by-hand repeat set published remembered two-go two-spec to-v1 stays-v2 stays-spec cross-go cross-spec many
  replay reinstall swap ack-fails offer-fails close-go close-spec spent disorder early gaps garbled altered
  admin-go admin-spec restored unknown`.split(/\s+/);
const DAY = 86_400_000;
let scene, salty, probe, bridge;

beforeAll(async () => {
  scene = await startScene(NICKS, {
    salty: { peers: { 'set@salty.test': { dialect: 'go' } } },
    permissions: { 'salty:admin-go@salty.test': 'admin', 'salty:admin-spec@salty.test': 'admin' },
    commands: { deploy: { run: [process.execPath, '-p', '"deployed"'], level: 'admin' } },
  });
  ({ salty, probe, bridge } = scene);
});
afterEach(() => (salty.fault = undefined));
afterAll(() => scene?.close());

const types = (peer) => peer.inbox.map((body) => Number(body[5]));
const conversationKey = ({ address }) => `salty:session:${address}`;

/** A peer whose session has carried a message to the bridge. */
async function connected(nick, options) {
  const peer = salty.peer(nick, options);
  await peer.say('hello');
  await probe.heard(nick, 'hello');
  return peer;
}

/** Resolves when the bridge has dealt with all that the peer has posted. */
async function settled(nick, peer, mark = 'mark') {
  await peer.say(mark);
  await probe.heard(nick, mark);
}

/** Stands in for time passing, or for messages too many to send in a test. */
function alter(peer, change) {
  return scene.withStore((store) =>
    store.update(conversationKey(peer), (conversation, tx) => {
      change(conversation);
      tx.wake(`chat:${peer.chat}`);
      return conversation;
    }),
  );
}

describe('choosing a protocol and dialect', () => {
  test('messages are held, with the reason, behind one sealed Offer until the peer accepts', async () => {
    const peer = salty.peer('by-hand', { kind: 'go', accept: false });
    for (const text of numbered(3)) await scene.tell('by-hand', text);
    await scene.held(peer.chat, 'waiting for by-hand@salty.test to accept');
    await peer.accept();
    await peer.heard('n2');
    expect(peer.texts).toEqual(fromDana(...numbered(3)));
    expect(types(peer)).toEqual([5, 3, 3, 3]);
  });

  test('the Offer is repeated after a day, then after two, and the first can still be accepted', async () => {
    const peer = salty.peer('repeat', { accept: false });
    const daysLeft = async () => {
      const { awaiting } = await scene.withStore((store) => store.get(conversationKey(peer)));
      return Math.round((awaiting.until - Date.now()) / DAY);
    };
    await scene.tell('repeat', 'patience');
    await until(() => peer.offers.length === 1);
    expect(await daysLeft()).toBe(1);
    await alter(peer, ({ awaiting }) => (awaiting.until -= DAY));
    await until(() => peer.offers.length === 2);
    expect(await daysLeft()).toBe(2);
    await peer.accept();
    await peer.heard('patience');
  });

  test.each([
    ['set', 'configured', { kind: 'go', document: { dialect: 'spec' } }],
    ['published', 'in its discovery document', { document: { dialect: 'spec' } }],
  ])('%s: an Offer gets one Ack when the dialect is %s, and we send at once', async (nick, _, options) => {
    const peer = salty.peer(nick, options);
    await peer.offer();
    await peer.established();
    await scene.tell(nick, 'at once');
    await peer.heard('at once');
    expect(types(peer)).toEqual([2, 3]);
  });

  test('the dialect that opened an Ack is remembered for the next Offer', async () => {
    const peer = salty.peer('remembered', { kind: 'go' });
    await scene.tell('remembered', 'first');
    await peer.heard('first');
    await peer.offer();
    await peer.established();
    await scene.tell('remembered', 'second');
    await peer.heard('second');
    expect(types(peer)).toEqual([5, 3, 2, 3]);
  });

  test.each([
    ['go', 'no Offer is open for this Ack'],
    ['spec', 'undecryptable'],
  ])('an unknown %s peer gets two Acks, go first, and messages wait for its first Data', async (kind, error) => {
    const peer = salty.peer(`two-${kind}`, { kind });
    await peer.offer();
    await until(() => peer.inbox.length === 2);
    expect(peer.errors).toEqual([error]);
    await scene.tell(`two-${kind}`, 'held');
    await scene.held(peer.chat, 'to write, which shows the dialect');
    await peer.say('this one');
    expect((await peer.heard('held')).protocol).toBe(kind);
    expect(types(peer)).toEqual([2, 2, 3]);
  });

  test('a peer that writes in v1 and has never used v2 gets what was held, in v1', async () => {
    const peer = salty.peer('to-v1', { kind: 'v1' });
    await scene.tell('to-v1', 'held');
    await scene.held(peer.chat, 'to accept');
    await peer.say('only v1 here');
    expect((await peer.heard('held')).protocol).toBe('v1');
  });

  test('a peer that has used v2 is heard in v1, but never answered in it', async () => {
    const peer = await connected('stays-v2');
    await peer.say('signed', { v1: true });
    await probe.heard('stays-v2', 'signed');
    await scene.tell('stays-v2', 'answer');
    expect((await peer.heard('answer')).protocol).toBe('spec');
  });

  test('a peer that has used spec gets no go session until the operator resets it', async () => {
    const first = await connected('stays-spec');
    const peer = salty.peer('stays-spec', { kind: 'go', identity: first.identity, document: { dialect: 'go' } });
    await peer.offer();
    await until(() => peer.errors.length > 0);
    expect(peer.errors).toEqual(['undecryptable']);

    await alter(peer, (conversation) => (conversation.sending = undefined));
    await scene.tell('stays-spec', 'held');
    await scene.dropped(peer.address, /answers in the go dialect in place of spec/);
    expect(peer.texts).toEqual([]);
    await bridge.cli(['peer', 'reset', peer.address]);
    expect((await peer.heard('held')).protocol).toBe('go');
  });
});

describe('several sessions', () => {
  test.each(['go', 'spec'])('crossing Offers with a %s peer lose nothing', async (kind) => {
    const nick = `cross-${kind}`;
    const peer = salty.peer(nick, { kind, accept: false });
    await scene.tell(nick, 'one');
    await until(() => peer.offers.length === 1);
    await settled(nick, peer, 'on theirs');
    await peer.heard('one');
    await peer.accept();
    await settled(nick, peer, 'on ours');
    await scene.tell(nick, 'two');
    await peer.heard('two');
    expect(peer.texts).toEqual(fromDana('one', 'two'));
  });

  test('the last eight sessions all receive, and we send on the one that the peer last used', async () => {
    const peer = salty.peer('many', { document: { dialect: 'spec' } });
    const sent = [];
    for (const text of numbered(9)) {
      await peer.offer();
      await peer.established();
      sent.push({ body: peer.encrypt(text), id: peer.session().id });
    }
    await peer.post(sent[0].body).catch(() => {});
    for (const index of [8, 1]) await peer.post(sent[index].body);
    await probe.heard('many', 'n1');
    expect(probe.texts('many')).toEqual(['n8', 'n1']);
    await scene.tell('many', 'answer');
    await peer.heard('answer');
    expect(Buffer.from(parseWire(peer.inbox.at(-1)).sessionId)).toEqual(Buffer.from(sent[1].id));
  });

  test('a replayed Offer is ignored, with another session id too', async () => {
    const peer = salty.peer('replay', { document: { dialect: 'spec' } });
    const { key } = await discover(salty, 'bridge@localhost');
    const { message } = offer(peer.identity, peer.address, key);
    await peer.post(formatWire(message));
    await peer.post(formatSealed(message, key));
    await peer.post(formatWire({ ...message, sessionId: Buffer.alloc(16, 7) }));
    await settled('replay', peer);
    expect(types(peer)).toEqual([2, 2]);
  });

  test('a peer that lost its state offers again and carries on', async () => {
    const peer = await connected('reinstall', { kind: 'go' });
    peer.forget();
    await settled('reinstall', peer);
    await scene.tell('reinstall', 'welcome back');
    await peer.heard('welcome back');
  });

  test('a message whose session is replaced between two attempts arrives in the new one', async () => {
    const peer = await connected('swap', { kind: 'go' });
    const old = [];
    salty.fault = ({ body }) => body.startsWith('!RAT!3') && (old[0] ??= body) === body && { status: 503 };
    await scene.tell('swap', 'in flight');
    await until(() => old[0]);
    await peer.offer();
    await peer.heard('in flight');
    expect(peer.reusedKeys).toEqual([]);
  });

  test('an inbox that does not know the session gets a new Offer, and then the message', async () => {
    const peer = await connected('unknown');
    peer.forget();
    scene.failInbox(peer, { status: 400, headers: { 'x-salty-error': 'wrong-session' } });
    await scene.tell('unknown', 'not lost');
    await peer.heard('not lost');
  });

  test('an Ack whose POST fails is sent again, and no message overtakes it', async () => {
    const peer = salty.peer('ack-fails', { document: { dialect: 'spec' } });
    salty.fault = ({ body }) => body.startsWith('!RAT!2') && { status: 503 };
    await peer.offer();
    await scene.held('salty-out:ack-fails', 'answers 503');
    await scene.tell('ack-fails', 'behind');
    await scene.held(peer.chat, 'waiting for our Ack');
    salty.fault = undefined;
    await peer.heard('behind');
    expect(types(peer)).toEqual([2, 3]);
  });

  test('an Offer that the inbox refuses is sent again', async () => {
    const peer = salty.peer('offer-fails');
    scene.failInbox(peer, { status: 400 });
    await scene.tell('offer-fails', 'at last');
    await peer.heard('at last');
  });
});

describe('the end of a session', () => {
  test('a go Close stops sending, but the session receives for a day', async () => {
    const peer = await connected('close-go', { kind: 'go', accept: false });
    const [soon, late] = [peer.encrypt('soon after'), peer.encrypt('a day after')];
    await peer.close();
    await peer.post(soon);
    await probe.heard('close-go', 'soon after');
    await scene.tell('close-go', 'held');
    await scene.held(peer.chat, 'to accept');
    await alter(peer, ({ channels }) => (channels[0].closedAt -= DAY));
    await peer.post(late).catch(() => {});
    await scene.dropped(peer.address, /session has ended/);
    await peer.accept();
    await peer.heard('held');
  });

  test('a spec Close erases the session, and a forged one does nothing', async () => {
    const peer = await connected('close-spec');
    await peer.post(formatWire(close({ ...peer.session(), dialect: 'go' }).message));
    await settled('close-spec', peer);
    await peer.close();
    await scene.withStore((store) => until(async () => (await store.get(conversationKey(peer))).channels.length === 0));
    await scene.tell('close-spec', 'anew');
    await peer.heard('anew');
    expect(types(peer).slice(-2)).toEqual([5, 3]);
  });

  test('a chain that nears the end of its counter gives way to a new session, and the old one only receives', async () => {
    const peer = await connected('spent', { accept: false });
    await alter(peer, ({ channels }) => (channels[0].session.ratchet.sending.next = 65_000));
    await scene.tell('spent', 'alert');
    await until(() => peer.offers.length === 1);
    await settled('spent', peer);
    await scene.held(peer.chat, 'to accept');
    await peer.accept();
    await peer.heard('alert');
    expect(types(peer).slice(-2)).toEqual([5, 3]);
  });

  test('more refusals in a row than the Go client can skip lead to a new session', async () => {
    const peer = await connected('gaps', { kind: 'go' });
    salty.fault = ({ body }) => body.startsWith('!RAT!3') && { status: 413 };
    await probe.emit(bridge, ...numbered(40).map((text) => probe.message('gaps', text)));
    await scene.withStore((store) => until(async () => (await store.query('dead', (r, key) => r.xlen(key))) === 40));
    salty.fault = undefined;
    await scene.tell('gaps', 'readable');
    await peer.heard('readable');
  });
});

describe('late, repeated and altered messages', () => {
  test('each message is relayed once, across a gap of 1,000 and from an earlier chain', async () => {
    const peer = await connected('disorder');
    const bodies = numbered(1002).map((text) => peer.encrypt(text));
    await peer.post(bodies[1001]);
    await scene.dropped(peer.address, /More than 1000/);
    for (const index of [1000, 1000, 5]) await peer.post(bodies[index]);
    await scene.tell('disorder', 'turn');
    await peer.heard('turn');
    await peer.say('next chain');
    for (const index of [5, 1001, 0]) await peer.post(bodies[index]);
    await probe.heard('disorder', 'n0');
    expect(probe.texts('disorder')).toEqual(['hello', 'n1000', 'n5', 'next chain', 'n1001', 'n0']);
  });

  test('a message that overtakes its Ack is kept, and any type may be sealed', async () => {
    const peer = salty.peer('early', { accept: false });
    await scene.tell('early', 'held');
    const offered = await until(() => peer.offers.shift());
    const { session, message: ack } = acknowledge(peer.identity, offered, 'spec');
    const { message } = encrypt(session, formatLine({ time: Date.now(), sender: peer.address, text: 'too soon' }));
    for (const each of [message, ack, ack]) await peer.post(formatSealed(each, offered.identityKey));
    await probe.heard('early', 'too soon');
  });

  test.each([
    ['garbled', 'go'],
    ['altered', 'spec'],
  ])('a %s %s message changes nothing, so the true one still arrives', async (nick, kind) => {
    const peer = await connected(nick, { kind });
    const body = peer.encrypt('pay 100');
    const message = parseWire(body);
    message.ciphertext[40] ^= 1;
    await peer.post(formatWire(message));
    await scene.dropped(peer.address, /./);
    await peer.post(body);
    await probe.heard(nick, 'pay 100');
    expect(probe.texts(nick)).toEqual(['hello', 'pay 100']);
  });
});

describe('commands above guest', () => {
  test('are refused on a go session, with advice, and run when signed', async () => {
    const peer = salty.peer('admin-go', { kind: 'go' });
    await peer.say('!deploy');
    await peer.heard('Send this command signed (v1)');
    expect(peer.texts).not.toContain('deployed');
    await peer.say('!deploy', { v1: true });
    await peer.heard('deployed');
  });

  test('run on a spec session, but not from a message over five minutes old', async () => {
    const peer = salty.peer('admin-spec');
    await peer.say('!deploy');
    await peer.heard('deployed');
    const seen = peer.texts.length;
    await peer.say('!deploy', { v1: true, time: Date.now() - 6 * 60_000 });
    await until(() => peer.texts.length > seen);
    expect(peer.texts.at(-1)).not.toContain('deployed');
  });
});

test('when the store has lost its sessions, as after a restore, the bridge offers new ones by itself', async () => {
  const peer = await connected('restored', { kind: 'go' });
  const old = peer.session().id;
  await bridge.stop();
  await scene.withStore(async (store) => {
    for await (const name of store.names('salty:session')) await store.begin().call('DEL', name).commit();
  });
  await bridge.start();
  await until(() => peer.session().id !== old);
  await settled('restored', peer);
});
