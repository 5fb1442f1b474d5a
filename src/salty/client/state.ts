// The terminal client's side of Salty v2, as changes to its stored state.
import { ProtocolError } from '../../protocol/errors.js';
import type { Identity } from '../../protocol/keys.js';
import { parseLines, type Line } from '../../protocol/lines.js';
import { acknowledge, complete, type PendingOffer } from '../../protocol/ratchet/handshake.js';
import { sessionLookupKey } from '../../protocol/ratchet/session-id.js';
import { decrypt, type Session } from '../../protocol/ratchet/session.js';
import { formatWire, type WireMessage } from '../../protocol/ratchet/wire.js';

const MAX_SESSIONS = 16;

interface Contact {
  /** The bridge's address, or a room's. */
  address: string;
}

export interface State {
  /** The latest last. */
  sessions: (Contact & { session: Session; retired?: boolean })[];
  offers: (Contact & { pending: PendingOffer; at: number })[];
  /** Encrypted once, and kept until the bridge has them. */
  outbox: (Contact & { body: string })[];
}

export function emptyState(): State {
  return { sessions: [], offers: [], outbox: [] };
}

export function sendingSession(state: State, address: string): State['sessions'][number] | undefined {
  return state.sessions.findLast((held) => held.address === address && !held.retired);
}

export function retire(state: State, address: string): void {
  for (const held of state.sessions) held.retired ||= held.address === address;
}

/** Returns what there is to show. An Offer's key must have been checked. Throws `ProtocolError`. */
export function take(state: State, identity: Identity, message: WireMessage): Line[] {
  const id = sessionLookupKey(message.sessionId);
  if (message.type === 'offer') {
    if (state.sessions.some(({ session }) => sessionLookupKey(session.peerId) === id)) return [];
    const { session, message: ack } = acknowledge(identity, message, 'spec');
    state.outbox.push({ address: message.address, body: formatWire(ack) });
    return adopt(state, message.address, session);
  }
  if (message.type === 'ack') {
    const offer = state.offers.find(({ pending }) => sessionLookupKey(pending.id) === id);
    if (!offer) return [];
    const session = complete(identity, offer.pending, message, ['spec']);
    state.offers = state.offers.filter((open) => open !== offer);
    return adopt(state, offer.address, session);
  }
  const held = state.sessions.find(({ session }) => sessionLookupKey(session.id) === id);
  if (!held || message.type === 'close') throw new ProtocolError('wrong-session', 'Its session is gone.');
  try {
    const { session, plaintext } = decrypt(held.session, message);
    held.session = session;
    return parseLines(plaintext);
  } catch (error) {
    // The inbox has dropped more than the ratchet can skip, so only a new session will do.
    if (error instanceof ProtocolError && error.code === 'too-far-ahead') retire(state, held.address);
    throw error;
  }
}

function adopt(state: State, address: string, session: Session): Line[] {
  state.sessions = [...state.sessions, { address, session }].slice(-MAX_SESSIONS);
  return [];
}
