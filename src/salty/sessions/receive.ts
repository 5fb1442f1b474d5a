// What each kind of message does to a conversation, once its sender is certain.
import { ProtocolError } from '../../protocol/errors.js';
import { formatKey } from '../../protocol/keys.js';
import { parseLines, type Line } from '../../protocol/lines.js';
import { DIALECTS, type Dialect } from '../../protocol/ratchet/dialect.js';
import { acknowledge, complete } from '../../protocol/ratchet/handshake.js';
import { sessionLookupKey } from '../../protocol/ratchet/session-id.js';
import { acceptClose, decrypt } from '../../protocol/ratchet/session.js';
import { formatWire, type Ack, type Close, type Data, type Offer } from '../../protocol/ratchet/wire.js';
import { addSession, findSession, markUsed, removeSessions, requiredDialect, type Handshake } from './sessions.js';
import type { PeerState } from '../peers/peer-state.js';
import { digest, type Incoming, type Signed } from '../inbox/envelopes.js';
import { parseMarkdown } from '../../text/markdown.js';
import { DAY_MS, handshakeLane } from '../records.js';
import { checkFresh, rememberMessage } from '../peers/replays.js';

const MAX_EARLY = 32;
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

function tolerate(state: PeerState, step: () => void): void {
  try {
    step();
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    // A sender that got no answer rightly sends the same bytes again.
    if (error.code !== 'replayed') state.drop(error.message);
  }
}

function receiveSigned(state: PeerState, { lines, hash }: Signed): void {
  if (state.peer.protocol === undefined) {
    state.remember({ protocol: 'v1' });
    state.release();
  }
  relay(state, lines, hash);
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
    stored.twin = ids.find((id) => id !== stored.id);
    const handshake: Handshake = { id: stored.id, body: formatWire(message) };
    state.work.write((tx) => tx.append(handshakeLane(state.chat), handshake));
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
  if (!offer) throw new ProtocolError('replayed', 'The Offer was acknowledged before.');
  const session = complete(state.identity, offer.pending, ack);
  const required = requiredDialect(state) ?? session.dialect;
  if (session.dialect !== required) {
    const remedy = `To allow it, set salty.peers.${state.address}.dialect to ${session.dialect}.`;
    const problem = `${state.address} answers in the ${session.dialect} dialect in place of ${required}. ${remedy}`;
    if (state.isMember) state.work.warnings.push(problem);
    throw new ProtocolError('unsupported', problem);
  }
  conversation.offers = conversation.offers.filter((open) => open !== offer);
  // A peer that keeps one session has just dropped the others.
  for (const stored of conversation.channels) stored.doubted ||= stored.session.dialect === 'go';
  markUsed(state, addSession(state, session));
  for (const data of offer.early) tolerate(state, () => receiveData(state, data));
}

function receiveData(state: PeerState, data: Data): void {
  const id = sessionLookupKey(data.sessionId);
  const stored = findSession(state, id);
  if (!stored) {
    const early = state.conversation.offers.find((open) => open.id === id)?.early;
    if (!early || early.length >= MAX_EARLY) throw new ProtocolError('wrong-session', 'The session has ended.');
    return void early.push(data);
  }
  const { session, plaintext } = decrypt(stored.session, data);
  // In `go`, a plaintext that does not parse is the only sign of tampering, and the true message may yet come.
  if (session.dialect === 'spec') stored.session = session;
  const lines = parseLines(plaintext);
  stored.session = session;
  markUsed(state, stored);
  relay(state, lines, digest(data.ciphertext), session.dialect === 'go' ? GO_ADVICE : undefined);
}

function receiveClose(state: PeerState, close: Close): void {
  const stored = findSession(state, sessionLookupKey(close.sessionId));
  if (!stored) return;
  const session = acceptClose(stored.session, close);
  Object.assign(stored, { session, retired: true, closedAt: stored.closedAt ?? Date.now() });
  if (stored.twin) state.conversation.awaiting = undefined;
  // Anybody can forge a `go` Close, and a `spec` one may have overtaken messages.
  const finished = session.dialect === 'spec' && session.ratchet.skipped.length === 0;
  if (finished) removeSessions(state, (other) => other === stored);
  state.release();
}

function relay({ work, chat, address }: PeerState, lines: Line[], id: string, unverified?: string): void {
  const common = { kind: 'message', chat, direct: true, sender: { id: address, name: address }, unverified } as const;
  for (const [index, { time, text }] of lines.entries()) {
    if (text.trim() !== '') work.events.push({ ...common, id: `${id}.${index}`, time, text: parseMarkdown(text) });
  }
}
