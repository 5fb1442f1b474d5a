// What each kind of message does to a conversation, once its sender is certain.
import { ProtocolError } from '../../protocol/errors.js';
import { formatKey } from '../../protocol/keys.js';
import { parseLines, type Line } from '../../protocol/lines.js';
import { DIALECTS, type Dialect } from '../../protocol/ratchet/dialect.js';
import { acknowledge, complete } from '../../protocol/ratchet/handshake.js';
import { sessionLookupKey } from '../../protocol/ratchet/session-id.js';
import { acceptClose, decrypt } from '../../protocol/ratchet/session.js';
import { formatWire, type Ack, type Close, type Data, type Offer } from '../../protocol/ratchet/wire.js';
import {
  addChannel,
  findChannel,
  markUsed,
  removeChannels,
  requiredDialect,
  type Handshake,
} from './sessions.js';
import type { Dossier } from '../peers/peer-state.js';
import { digest, type Letter, type Signed } from '../inbox/envelopes.js';
import { parseMarkdown } from '../../text/markdown.js';
import { DAY_MS, handshakeLane } from '../records.js';
import { checkFresh, rememberLetter } from '../peers/replays.js';

const MAX_EARLY = 32;
const GO_ADVICE =
  'Your client speaks the `go` dialect of Salty v2, whose messages can be altered on the way. ' +
  'Send this command signed (v1), or from a client that speaks the `spec` dialect.';

/** `published` is the dialect in the peer's discovery document. A message that is refused changes nothing. */
export function receive(dossier: Dossier, letter: Letter, published?: Dialect): void {
  const { message } = letter;
  tolerate(dossier, () => {
    if (message.type === 'data') return receiveData(dossier, message);
    if (message.type === 'ack') return receiveAck(dossier, message);
    if (message.type === 'close') return receiveClose(dossier, message);
    checkFresh(dossier, letter);
    if (message.type === 'offer') receiveOffer(dossier, message, published);
    else receiveSigned(dossier, message);
    rememberLetter(dossier, letter);
  });
}

function tolerate(dossier: Dossier, step: () => void): void {
  try {
    step();
  } catch (error) {
    if (!(error instanceof ProtocolError)) throw error;
    // A sender that got no answer rightly sends the same bytes again.
    if (error.code !== 'replayed') dossier.drop(error.message);
  }
}

function receiveSigned(dossier: Dossier, { lines, hash }: Signed): void {
  if (dossier.peer.protocol === undefined) {
    dossier.remember({ protocol: 'v1' });
    dossier.release();
  }
  relay(dossier, lines, hash);
}

function receiveOffer(dossier: Dossier, offered: Offer, published?: Dialect): void {
  if (dossier.settings.protocol === 'v1') {
    throw new ProtocolError('unsupported', 'The peer offers a v2 session, but salty.peers sets it to v1.');
  }
  const known = requiredDialect(dossier) ?? published ?? dossier.peer.dialect;
  const acks = (known ? [known] : DIALECTS).map((dialect) => acknowledge(dossier.identity, offered, dialect));
  const { conversation } = dossier;
  for (const channel of conversation.channels) channel.doubted = true;
  const ids = acks.map(({ session }) => sessionLookupKey(session.id));
  for (const { session, message } of acks) {
    const channel = addChannel(dossier, session);
    channel.unposted = true;
    channel.twin = ids.find((id) => id !== channel.id);
    const handshake: Handshake = { id: channel.id, body: formatWire(message) };
    dossier.draft.write((tx) => tx.append(handshakeLane(dossier.chat), handshake));
  }
  conversation.sending = known && ids[0];
  const key = formatKey(offered.identityKey);
  conversation.awaiting = known ? undefined : { what: 'data', key, until: Date.now() + DAY_MS, repeats: 0 };
  dossier.remember({ protocol: 'v2' });
  dossier.release();
}

function receiveAck(dossier: Dossier, ack: Ack): void {
  const { conversation } = dossier;
  const id = sessionLookupKey(ack.sessionId);
  const offer = conversation.offers.find((open) => open.id === id);
  if (!offer) throw new ProtocolError('replayed', 'The Offer was acknowledged before.');
  const session = complete(dossier.identity, offer.pending, ack);
  const required = requiredDialect(dossier) ?? session.dialect;
  if (session.dialect !== required) {
    const remedy = `To allow it, set salty.peers.${dossier.address}.dialect to ${session.dialect}.`;
    const problem = `${dossier.address} answers in the ${session.dialect} dialect in place of ${required}. ${remedy}`;
    if (dossier.isMember) dossier.draft.warnings.push(problem);
    throw new ProtocolError('unsupported', problem);
  }
  conversation.offers = conversation.offers.filter((open) => open !== offer);
  // A peer that keeps one session has just dropped the others.
  for (const channel of conversation.channels) channel.doubted ||= channel.session.dialect === 'go';
  markUsed(dossier, addChannel(dossier, session));
  for (const data of offer.early) tolerate(dossier, () => receiveData(dossier, data));
}

function receiveData(dossier: Dossier, data: Data): void {
  const id = sessionLookupKey(data.sessionId);
  const channel = findChannel(dossier, id);
  if (!channel) {
    const early = dossier.conversation.offers.find((open) => open.id === id)?.early;
    if (!early || early.length >= MAX_EARLY) throw new ProtocolError('wrong-session', 'The session has ended.');
    return void early.push(data);
  }
  const { session, plaintext } = decrypt(channel.session, data);
  // In `go`, a plaintext that does not parse is the only sign of tampering, and the true message may yet come.
  if (session.dialect === 'spec') channel.session = session;
  const lines = parseLines(plaintext);
  channel.session = session;
  markUsed(dossier, channel);
  relay(dossier, lines, digest(data.ciphertext), session.dialect === 'go' ? GO_ADVICE : undefined);
}

function receiveClose(dossier: Dossier, close: Close): void {
  const channel = findChannel(dossier, sessionLookupKey(close.sessionId));
  if (!channel) return;
  const session = acceptClose(channel.session, close);
  Object.assign(channel, { session, retired: true, closedAt: channel.closedAt ?? Date.now() });
  if (channel.twin) dossier.conversation.awaiting = undefined;
  // Anybody can forge a `go` Close, and a `spec` one may have overtaken messages.
  const finished = session.dialect === 'spec' && session.ratchet.skipped.length === 0;
  if (finished) removeChannels(dossier, (other) => other === channel);
  dossier.release();
}

function relay({ draft, chat, address }: Dossier, lines: Line[], id: string, unverified?: string): void {
  const common = { kind: 'message', chat, direct: true, sender: { id: address, name: address }, unverified } as const;
  for (const [index, { time, text }] of lines.entries()) {
    if (text.trim() !== '') draft.events.push({ ...common, id: `${id}.${index}`, time, text: parseMarkdown(text) });
  }
}
