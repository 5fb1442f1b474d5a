// What each kind of message does to a conversation, once its sender is certain.
import { ProtocolError } from '../../protocol/errors.js';
import { toBuffer } from '../../protocol/bytes.js';
import { formatKey, KEY_BYTES } from '../../protocol/keys.js';
import type { Line } from '../../protocol/lines.js';
import { DIALECTS, type Dialect } from '../../protocol/ratchet/dialect.js';
import { acknowledge, complete } from '../../protocol/ratchet/handshake.js';
import { sessionLookupKey } from '../../protocol/ratchet/session-id.js';
import { acceptClose, decrypt, type Session } from '../../protocol/ratchet/session.js';
import { formatWire, type Ack, type Close, type Data, type Offer } from '../../protocol/ratchet/wire.js';
import { addSession, findSession, markUsed, queueHandshake, removeSessions, requiredDialect } from './sessions.js';
import type { PeerState } from '../peers/peer-state.js';
import { digest, type Incoming, type Signed } from '../inbox/envelopes.js';
import { noteStranger } from '../peers/strangers.js';
import { MAX_STRANGERS_LINES, parseText, readLines, skimLines } from '../text.js';
import { settleKept } from './kept.js';
import { abandonEarly, keepEarly, mend, tellLost } from './mend.js';
import { DAY_MS, type StoredSession } from '../records.js';
import { checkFresh, rememberMessage } from '../peers/replays.js';

/** Two Offers that are this close have crossed. */
const CROSSING_MS = 60_000;
const MAX_PAST_KEYS = 16;
/** Each missing message costs a key, to derive and to keep. */
const MAX_STRANGERS_GAP = 32;
const GO_ADVICE =
  'Your client speaks the `go` dialect of Salty v2, whose messages can be altered on the way. ' +
  'Send this command signed (v1), or from a client that speaks the `spec` dialect.';

/** `published` is the dialect in the peer's discovery document. A message that is refused changes nothing. */
export function receive(state: PeerState, incoming: Incoming, published?: Dialect): void {
  const { message } = incoming;
  tolerate(state, () => {
    if (message.type === 'data') return receiveData(state, message);
    if (message.type === 'ack') return receiveAck(state, message);
    if (message.type === 'close') return receiveClose(state, message);
    checkFresh(state, incoming);
    if (message.type === 'offer') receiveOffer(state, message, published);
    else receiveSigned(state, message);
    rememberMessage(state, incoming);
  });
}

/** Returns whether the step went well. */
function tolerate(state: PeerState, step: () => void): boolean {
  try {
    step();
    return true;
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    // A sender that got no answer rightly sends the same bytes again.
    if (error.code !== 'replayed') state.drop(error.message);
    return error.code === 'replayed';
  }
}

function receiveSigned(state: PeerState, { lines, hash }: Signed): void {
  if (state.peer.protocol === undefined) {
    state.remember({ protocol: 'v1' });
    state.release();
  }
  relay(state, state.isMember ? lines : lines.slice(0, MAX_STRANGERS_LINES), hash);
}

function receiveOffer(state: PeerState, offered: Offer, published?: Dialect): void {
  if (state.settings.protocol === 'v1') {
    throw new ProtocolError('unsupported', 'The peer offers a v2 session, but salty.peers sets it to v1.');
  }
  const known = requiredDialect(state) ?? published ?? state.peer.dialect;
  const acks = (known ? [known] : DIALECTS).map((dialect) => acknowledge(state.identity, offered, dialect));
  const { conversation } = state;
  for (const stored of conversation.channels) stored.doubted = true;
  const ids = acks.map(({ session }) => sessionLookupKey(session.id));
  for (const { session, message } of acks) {
    const stored = addSession(state, session);
    stored.unposted = true;
    stored.unprovenSince = Date.now();
    stored.twin = ids.find((id) => id !== stored.id);
    queueHandshake(state, { id: stored.id, body: formatWire(message) });
  }
  conversation.sending = known && ids[0];
  const key = formatKey(offered.identityKey);
  conversation.awaiting = known ? undefined : { what: 'data', key, until: Date.now() + DAY_MS, repeats: 0 };
  state.remember({ protocol: 'v2' });
  state.release();
}

function receiveAck(state: PeerState, ack: Ack): void {
  const { conversation } = state;
  const id = sessionLookupKey(ack.sessionId);
  const offer = conversation.offers.find((open) => open.id === id);
  if (!offer) {
    // Another Ack than the first: the Go client has read our old Offer again, and dropped the session that we have.
    const first = findSession(state, id);
    if (first && !isKnownChain(first, ack)) mend(state, first, 'ack');
    throw new ProtocolError('replayed', 'The Offer was acknowledged before.');
  }
  const session = complete(state.identity, offer.pending, ack);
  const required = requiredDialect(state) ?? session.dialect;
  if (session.dialect !== required) {
    const remedy = `To allow it, set salty.peers.${state.address}.dialect to ${session.dialect}.`;
    const problem = `${state.address} answers in the ${session.dialect} dialect in place of ${required}. ${remedy}`;
    if (state.isMember) state.work.warnings.push(problem);
    throw new ProtocolError('unsupported', problem);
  }
  conversation.offers = conversation.offers.filter((open) => open !== offer);
  for (const stored of conversation.channels) {
    // A `go` peer has just dropped the others. A `spec` peer whose Offer crossed ours has both.
    if (stored.session.dialect === 'go') stored.doubted = true;
    else if (session.dialect === 'spec' && !offer.firm && hasCrossed(stored)) stored.unprovenSince = undefined;
  }
  // One that has written on the Offer dropped them some time before this Ack.
  const sending = findSession(state, conversation.sending);
  if (sending?.session.dialect === 'go' && (offer.early.length > 0 || offer.abandonedAt)) {
    sending.unprovenSince ??= Date.now();
  }
  const stored = addSession(state, session);
  markUsed(state, stored);
  const unread = offer.early.filter((data) => !tolerate(state, () => readData(state, stored, data)));
  if (unread.length > 0 || offer.overflowed) tellLost(state);
}

function hasCrossed({ unprovenSince = 0, broken, retired }: StoredSession): boolean {
  return !broken && !retired && Math.abs(Date.now() - unprovenSince) < CROSSING_MS;
}

function receiveData(state: PeerState, data: Data): void {
  const id = sessionLookupKey(data.sessionId);
  const stored = findSession(state, id);
  const offer = state.conversation.offers.find((open) => open.id === id);
  if (offer) return keepEarly(state, offer, data);
  if (!stored) throw new ProtocolError('wrong-session', 'The session has ended.');
  try {
    readData(state, stored, data);
  } catch (error) {
    const isUnreadable = error instanceof ProtocolError && ['undecryptable', 'too-far-ahead'].includes(error.code);
    if (isUnreadable && !stored.pastKeys?.includes(tagOf(data.ciphertext))) mend(state, stored, 'data');
    throw error;
  }
}

function readData(state: PeerState, stored: StoredSession, data: Data): void {
  const { isMember } = state;
  const before = stored.session.ratchet.receiving?.ratchetKey;
  const { session, plaintext } = isMember ? decrypt(stored.session, data) : decryptCheaply(stored.session, data);
  // In `go`, a plaintext that does not parse is the only sign of tampering, and the true message may yet come.
  if (session.dialect === 'spec') stored.session = session;
  const lines = isMember ? readLines(plaintext) : skimLines(plaintext);
  stored.session = session;
  if (before && tagOf(before) !== tagOf(session.ratchet.receiving!.ratchetKey)) {
    stored.pastKeys = [...(stored.pastKeys ?? []), tagOf(before)].slice(-MAX_PAST_KEYS);
  }
  markUsed(state, stored);
  if (session.dialect === 'go') abandonEarly(state);
  relay(state, lines, digest(data.ciphertext), session.dialect);
}

function decryptCheaply(session: Session, data: Data): ReturnType<typeof decrypt> {
  checkStrangersGap(session, data);
  const { session: next, plaintext } = decrypt(session, data);
  const skipped = next.ratchet.skipped.slice(-MAX_STRANGERS_GAP);
  return { session: { ...next, ratchet: { ...next.ratchet, skipped } }, plaintext };
}

/** The header is the ratchet key, the length of the chain before, and the message's number. */
function checkStrangersGap({ ratchet: { receiving } }: Session, { ciphertext }: Data | Close): void {
  if (ciphertext.length < KEY_BYTES + 4) return;
  const header = toBuffer(ciphertext);
  const [previous, number] = [header.readUInt16BE(KEY_BYTES), header.readUInt16BE(KEY_BYTES + 2)];
  const next = receiving?.next ?? 0;
  const isSameChain = receiving && header.subarray(0, KEY_BYTES).equals(receiving.ratchetKey);
  if ((isSameChain ? number - next : Math.max(number, previous - next)) <= MAX_STRANGERS_GAP) return;
  throw new ProtocolError('too-far-ahead', `More than ${MAX_STRANGERS_GAP} of a stranger's messages are missing.`);
}

function isKnownChain({ session, pastKeys = [] }: StoredSession, { ciphertext }: Ack): boolean {
  const current = session.ratchet.receiving?.ratchetKey;
  return ciphertext.length < KEY_BYTES || [...pastKeys, current && tagOf(current)].includes(tagOf(ciphertext));
}

/** The start of a ratchet key, or of a ciphertext, which begins with one. */
function tagOf(bytes: Uint8Array): number {
  return toBuffer(bytes).readUInt32BE(0);
}

function receiveClose(state: PeerState, close: Close): void {
  const stored = findSession(state, sessionLookupKey(close.sessionId));
  if (!stored) return;
  if (!state.isMember) checkStrangersGap(stored.session, close);
  const session = acceptClose(stored.session, close);
  Object.assign(stored, { session, retired: true, closedAt: stored.closedAt ?? Date.now() });
  if (stored.twin) state.conversation.awaiting = undefined;
  // Once the session has been removed, it would count as unproven.
  settleKept(state, false);
  // Anybody can forge a `go` Close, and a `spec` one may have overtaken messages.
  const finished = session.dialect === 'spec' && session.ratchet.skipped.length === 0;
  if (finished) removeSessions(state, (other) => other === stored);
  state.release();
}

function relay(state: PeerState, lines: Line[], id: string, dialect?: Dialect): void {
  const { work, chat, address, isMember } = state;
  const unverified = dialect === 'go' ? GO_ADVICE : undefined;
  const common = { kind: 'message', chat, direct: true, sender: { id: address, name: address }, unverified } as const;
  const format = isMember ? state.formatIn(dialect) : 'plain';
  for (const [index, { time, text }] of lines.entries()) {
    if (text.trim() !== '') work.events.push({ id: `${id}.${index}`, time, text: parseText(text, format), ...common });
  }
  if (!isMember) work.write((tx) => noteStranger(tx, address));
}
