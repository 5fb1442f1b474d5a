import { EventEmitter, once } from 'node:events';
import * as salty from 'saltbridge/protocol';
import { until } from '../support/wait.js';
import { discover, post } from './salty-post.js';

const GO_MAX_GAP = 32;
const hex = (bytes) => Buffer.from(bytes).toString('hex');

/**
 * Somebody's Salty client. Options:
 * - `kind`: 'spec' (the default), 'go' (with the reference client's limits) or 'v1'.
 * - `accept`: false leaves Offers in `offers` until `accept()` is called.
 * - `document`: more fields for its discovery document; `byNick`: served as `<nick>.json` only.
 * - `identity`; `record`: false keeps no history, for benchmarks.
 *
 * `to` is one of the bridge's addresses, and defaults to its own.
 */
export class Peer {
  /** What it has decrypted, in order: `{ from, text, time, protocol }`. */
  messages = [];
  /** Every body that reached its inbox, and why it refused some. */
  inbox = [];
  errors = [];
  offers = [];
  /** From `ratchet key:counter` to ciphertext, and those that came with a second ciphertext. */
  messageKeys = new Map();
  reusedKeys = [];
  onPost = undefined;
  #conversations = new Map();
  #seen = new Set();
  #events = new EventEmitter().setMaxListeners(0);
  #saying = Promise.resolve();
  #posting = Promise.resolve();

  constructor(server, address, options) {
    this.server = server;
    this.address = address;
    this.chat = `salty:${address}`;
    this.options = options;
    this.kind = options.kind ?? 'spec';
    this.identity = options.identity ?? salty.generateIdentity();
    this.key = salty.formatKey(this.identity.publicKey);
  }

  get texts() {
    return this.messages.map(({ text }) => text);
  }

  /** Waits for the message that contains `text`. */
  heard(text, timeoutMs) {
    return until(() => this.messages.find((message) => message.text.includes(text)), timeoutMs);
  }

  /** Resolves once the bridge has stored it. Calls go out in order, after a handshake if there is no session. */
  say(text, { to = this.#bridge, time, v1 = this.kind === 'v1' } = {}) {
    const said = this.#saying.then(async () => {
      if (v1) return this.post(await this.sign(text, { to, time }), to);
      if (!this.session(to) && !this.#with(to).pending) await this.offer(to);
      await this.established(to);
      return this.post(this.encrypt(text, { to, time }), to);
    });
    this.#saying = said.catch(() => {});
    return said;
  }

  /** Posts any body, after those before it. Resolves to the body. */
  post(body, to = this.#bridge) {
    const posted = this.#posting.then(() => post(this.server, to, body));
    this.#posting = posted.catch(() => {});
    return posted.then(() => body);
  }

  /** A v1 message, not sent yet. */
  async sign(text, { to = this.#bridge, time = Date.now(), sender = this.kind === 'go' ? to : this.address } = {}) {
    const recipients = [(await discover(this.server, to)).key];
    return salty.armor(salty.seal(salty.formatLine({ time, sender, text }), { sender: this.identity, recipients }));
  }

  /** A Data message, not sent yet. `plaintext` takes the place of a well-formed line. */
  encrypt(text, { to = this.#bridge, time = Date.now(), plaintext } = {}) {
    const held = this.#with(to).current;
    const line = plaintext ?? salty.formatLine({ time, sender: this.address, text });
    const { session, message } = salty.encrypt(held.session, line);
    held.session = session;
    return salty.formatWire(message);
  }

  /** Resolves to the Offer's body once it is posted. */
  async offer(to = this.#bridge) {
    const { key } = await discover(this.server, to);
    const { pending, message } = salty.offer(this.identity, this.address, key);
    const conversation = Object.assign(this.#with(to), { pending, current: undefined });
    if (this.kind === 'go') conversation.sessions = [];
    return this.post(salty.formatSealed(message, key), to);
  }

  /** Acknowledges the oldest Offer, waiting for one if need be. */
  async accept() {
    return this.#acknowledge(await until(() => this.offers.shift()));
  }

  /** Starts a session from an Offer, and returns the Ack, not sent yet. */
  answer(offer) {
    const { session, message } = salty.acknowledge(this.identity, offer, this.#dialect);
    this.#adopt(this.#with(offer.address), session);
    return salty.formatWire(message);
  }

  /** Sends a Close and forgets the session. */
  close(to = this.#bridge) {
    const { message } = salty.close(this.session(to));
    this.#conversations.delete(to);
    return this.post(salty.formatWire(message), to);
  }

  /** Loses every session, and keeps the key. */
  forget() {
    this.#conversations.clear();
  }

  /** The session that it would send on. */
  session(to = this.#bridge) {
    return this.#with(to).current?.session;
  }

  async established(to = this.#bridge) {
    while (!this.session(to)) await once(this.#events, 'session');
  }

  /** Called by the server. Like a broker, it takes anything; what the client cannot read ends up in `errors`. */
  receive(body) {
    if (this.options.record) this.inbox.push(body);
    try {
      if (!salty.isWire(body)) return this.#receiveSigned(body);
      if (this.kind === 'v1') throw new Error('v2 is not spoken here');
      if (this.kind === 'go' && !body.endsWith('!CHT!')) throw new Error('something follows !CHT!');
      const message = salty.parseWire(body, this.identity);
      if (message.type === 'offer') this.#receiveOffer(message);
      else if (message.type === 'ack') this.#receiveAck(message);
      else this.#receiveInSession(message);
    } catch (error) {
      this.errors.push(error.code ?? error.message);
    }
  }

  get #bridge() {
    return this.server.bridge?.address ?? 'bridge@localhost';
  }

  get #dialect() {
    return this.kind === 'go' ? 'go' : 'spec';
  }

  #with(address) {
    if (!this.#conversations.has(address)) this.#conversations.set(address, { sessions: [] });
    return this.#conversations.get(address);
  }

  #isNew(bytes) {
    return !this.#seen.has(hex(bytes)) && this.#seen.add(hex(bytes));
  }

  #receiveSigned(body) {
    const { plaintext, headerHash } = salty.open(body, { identity: this.identity });
    if (this.#isNew(headerHash)) this.#show(salty.parseLines(plaintext), 'v1');
  }

  #receiveOffer(offer) {
    if (!this.#isNew(offer.prekey)) return;
    if (this.options.accept === false) this.offers.push(offer);
    else this.#acknowledge(offer).catch((error) => this.errors.push(error.message));
  }

  #acknowledge(offer) {
    return this.post(this.answer(offer), offer.address);
  }

  #receiveAck(ack) {
    const conversation = [...this.#conversations.values()].find(({ pending }) => pending && sameId(pending, ack));
    if (!conversation) throw new Error('no Offer is open for this Ack');
    const session = salty.complete(this.identity, conversation.pending, ack, [this.#dialect]);
    conversation.pending = undefined;
    this.#adopt(conversation, session);
  }

  #adopt(conversation, session) {
    if (this.kind === 'go') Object.assign(conversation, { sessions: [], pending: undefined });
    conversation.sessions.push((conversation.current = { session }));
    this.#events.emit('session');
  }

  #receiveInSession(message) {
    if (this.options.record && message.type === 'data') this.#recordKey(Buffer.from(message.ciphertext));
    for (const conversation of this.#conversations.values()) {
      const held = conversation.sessions.find(({ session }) => sameId(session, message));
      if (!held) continue;
      if (message.type === 'close') {
        salty.acceptClose(held.session, message);
        conversation.sessions = conversation.sessions.filter((other) => other !== held);
        return void (conversation.current = conversation.sessions.at(-1));
      }
      const { session, plaintext } = salty.decrypt(held.session, message);
      held.session = this.kind === 'go' ? withinGoLimits(held.session, session) : session;
      return this.#show(salty.parseLines(plaintext), session.dialect);
    }
    throw new Error('unknown session');
  }

  #recordKey(ciphertext) {
    const name = `${ciphertext.toString('hex', 0, 32)}:${ciphertext.readUInt16BE(34)}`;
    const text = ciphertext.toString('base64');
    if ((this.messageKeys.get(name) ?? text) !== text) this.reusedKeys.push(name);
    this.messageKeys.set(name, text);
  }

  #show(lines, protocol) {
    for (const { sender: from, text, time } of lines) {
      const message = { from, text, time, protocol };
      if (this.options.record) this.messages.push(message);
      this.onPost?.(message, this);
      this.server.onPost?.(message, this);
    }
  }
}

function sameId({ id }, { sessionId }) {
  return salty.sessionLookupKey(id) === salty.sessionLookupKey(sessionId);
}

/** The Go client survives only a short gap, and keeps no keys of earlier chains. */
function withinGoLimits(before, after) {
  const { skipped, receiving } = after.ratchet;
  if (skipped.length - before.ratchet.skipped.length > GO_MAX_GAP) throw new Error('the gap is too long');
  const current = skipped.filter(({ ratchetKey }) => hex(ratchetKey) === hex(receiving.ratchetKey));
  return { ...after, ratchet: { ...after.ratchet, skipped: current } };
}
