// What the terminal client stores. Every function here only changes a state, which its caller then commits.
import { equalBytes } from '../../protocol/bytes.js';
import { ProtocolError } from '../../protocol/errors.js';
import type { Identity } from '../../protocol/keys.js';
import { parseLines, type Line } from '../../protocol/lines.js';
import { acknowledge, complete, type PendingOffer } from '../../protocol/ratchet/handshake.js';
import { sessionLookupKey } from '../../protocol/ratchet/session-id.js';
import { acceptClose, decrypt, encrypt, isNearlySpent, type Session } from '../../protocol/ratchet/session.js';
import { formatWire, type Ack, type Offer, type WireMessage } from '../../protocol/ratchet/wire.js';
import type { Position } from '../broker/pages.js';
import { digest } from '../inbox/envelopes.js';

const MAX_SESSIONS = { all: 200, proven: 8, unproven: 4 };
const MAX_REMEMBERED = 500;
/** An Offer that comes this soon after a handshake has crossed ours, and does not mean that the session is lost. */
const CROSSING_MS = 60_000;

interface Contact {
  /** The bridge's address, or a room's. */
  address: string;
}

export interface HeldSession extends Contact {
  session: Session;
  at?: number;
  /** It is only for receiving. */
  retired?: boolean;
  /** Its next message keys may have been used. What is encrypted already can still be posted. */
  spent?: boolean;
  /** It comes from an Offer, which may be old or meant for somebody else, and the peer has not used it yet. */
  unproven?: boolean;
}

export interface Unsent extends Contact {
  id: string;
  /** One address stands for several rooms, and a line must not go to another than it was typed for. */
  room?: string;
  time: number;
  text: string;
  /** The same bytes are posted until the inbox has them. `on` is the session's id. */
  encrypted?: { body: string; on: string };
}

export interface Received extends Contact {
  id: string;
  time: number;
  text: string;
}

export interface State {
  /** The latest last. */
  sessions: HeldSession[];
  offers: (Contact & { pending: PendingOffer; at: number; answeredInGo?: boolean })[];
  /** Handshakes, kept until the peer's inbox has them. */
  outbox: (Contact & { body: string })[];
  /** Peers' keys by address, as `kex1…`. */
  pins: Record<string, string>;
  unsent: Unsent[];
  position?: Position;
  /** Fetched, but not opened. A broker may have no other copy. */
  fetched: { hash: string; body: Uint8Array }[];
  unshown: Received[];
  /** Hashes of the latest messages, and apart from them, so that junk cannot push them out, of Offers and v1 messages. */
  seen: string[];
  accepted: string[];
}

export interface Storage {
  read(): Promise<State>;
  /** Resolves once the change is durable. `edit` may be called more than once, and changes nothing if it throws. */
  change<T>(edit: (state: State) => T): Promise<T>;
}

/** An older state lacks some fields. */
export function stateFrom(stored?: Partial<State>): State {
  const lists = { sessions: [], offers: [], outbox: [], unsent: [], fetched: [], unshown: [], seen: [], accepted: [] };
  return { ...lists, pins: {}, ...stored };
}

/** Adds a hash to a bounded list. Returns whether it is new. */
export function remember(hashes: string[], hash: string): boolean {
  if (hashes.includes(hash)) return false;
  if (hashes.push(hash) > MAX_REMEMBERED) hashes.shift();
  return true;
}

export function idOf({ session }: HeldSession): string {
  return sessionLookupKey(session.id);
}

export function sendingSession({ sessions }: State, address: string, key: Uint8Array): HeldSession | undefined {
  const held = sessions.findLast((held) => held.address === address && !held.retired && !held.unproven);
  return held && !held.spent && equalBytes(held.session.peerKey, key) && !isNearlySpent(held.session)
    ? held
    : undefined;
}

export function encryptOn(held: HeldSession, plaintext: string): string {
  const { session, message } = encrypt(held.session, plaintext);
  held.session = session;
  return formatWire(message);
}

/** Returns what there is to show. An Offer's key must have been checked. Throws `ProtocolError`. */
export function take(state: State, identity: Identity, message: WireMessage): (Line & Contact)[] {
  if (message.type === 'offer' || message.type === 'ack') {
    if (message.type === 'offer') takeOffer(state, identity, message);
    else takeAck(state, identity, message);
    return [];
  }
  const held = state.sessions.find((held) => idOf(held) === sessionLookupKey(message.sessionId));
  if (!held) throw new ProtocolError('wrong-session', 'Its session is gone.');
  if (message.type === 'close') {
    Object.assign(held, { session: acceptClose(held.session, message), retired: true });
    return [];
  }
  try {
    const { session, plaintext } = decrypt(held.session, message);
    Object.assign(held, { session, unproven: false });
    return parseLines(plaintext).map((line) => ({ ...line, address: held.address }));
  } catch (error) {
    // The inbox has dropped more than the ratchet can skip, so only a new session will do.
    if (error instanceof ProtocolError && error.code === 'too-far-ahead') held.retired = true;
    throw error;
  }
}

function takeOffer(state: State, identity: Identity, offered: Offer): void {
  const { address } = offered;
  const { session, message } = acknowledge(identity, offered, 'spec');
  if (!remember(state.accepted, digest(offered.prekey))) return;
  for (const held of state.sessions) {
    if (held.address === address && !held.unproven && Date.now() - (held.at ?? 0) > CROSSING_MS) held.retired = true;
  }
  state.offers = state.offers.filter((offer) => offer.address !== address || !offer.answeredInGo);
  state.outbox.push({ address, body: formatWire(message) });
  adopt(state, { address, session, at: Date.now(), unproven: true });
}

function takeAck(state: State, identity: Identity, ack: Ack): void {
  const offer = state.offers.find(({ pending }) => sessionLookupKey(pending.id) === sessionLookupKey(ack.sessionId));
  if (!offer) return;
  const session = complete(identity, offer.pending, ack);
  // A bridge that does not know our dialect sends an Ack in each, and this one first.
  offer.answeredInGo = session.dialect === 'go';
  if (offer.answeredInGo) return;
  const held = { address: offer.address, session, at: Date.now() };
  state.offers = state.offers.filter((open) => open !== offer);
  // That bridge holds our messages until Data shows which Ack we took, and the user may only want to read.
  state.outbox.push({ address: offer.address, body: encryptOn(held, '') });
  adopt(state, held);
}

/** Unproven sessions have a bound of their own, so that replayed Offers cannot push out one that works. */
function adopt(state: State, added: HeldSession): void {
  state.sessions.push(added);
  const alike = state.sessions.filter((held) => held.address === added.address && !held.unproven === !added.unproven);
  const surplus = alike.slice(0, -MAX_SESSIONS[added.unproven ? 'unproven' : 'proven']);
  state.sessions = state.sessions.filter((held) => !surplus.includes(held)).slice(-MAX_SESSIONS.all);
}
