// The sessions of one conversation: how they come and go.
import { formatKey, parsePublicKey } from '../../protocol/keys.js';
import type { Dialect } from '../../protocol/ratchet/dialect.js';
import { offer } from '../../protocol/ratchet/handshake.js';
import { sessionLookupKey } from '../../protocol/ratchet/session-id.js';
import { isNearlySpent, type Session } from '../../protocol/ratchet/session.js';
import { formatSealed } from '../../protocol/ratchet/wire.js';
import type { PeerState } from '../peers/peer-state.js';
import { DAY_MS, handshakeLane, ownerKey, type StoredSession, type Owner } from '../records.js';

const MAX_SESSIONS = 8;
const MAX_OFFERS = 8;
const MAX_OFFER_DAYS = 30;

/** An entry of a handshake lane: the Offer or Ack that starts the session with this id. */
export interface Handshake {
  id: string;
  body: string;
}

/** The one dialect that this peer may use, if there is one. Only the operator can take a peer from `spec` to `go`. */
export function requiredDialect({ settings, peer }: PeerState): Dialect | undefined {
  if (settings.dialect !== 'auto') return settings.dialect;
  return peer.dialect === 'spec' ? 'spec' : undefined;
}

export function findSession(state: PeerState, id: string | undefined): StoredSession | undefined {
  removeSessions(state, ({ closedAt }) => closedAt !== undefined && closedAt < Date.now() - DAY_MS);
  return state.conversation.channels.find((stored) => stored.id === id);
}

export function canSendOn(state: PeerState, { session, retired }: StoredSession): boolean {
  if (isWithFormerKey(state, session)) return false;
  return !retired && !isNearlySpent(session) && session.dialect === (requiredDialect(state) ?? session.dialect);
}

function isWithFormerKey({ peer: { former, key } }: PeerState, session: Session): boolean {
  return former !== undefined && formatKey(session.peerKey) !== key;
}

export function addSession(state: PeerState, session: Session): StoredSession {
  const stored = { id: sessionLookupKey(session.id), session };
  const { channels } = state.conversation;
  channels.push(stored);
  recordOwner(state, stored.id, formatKey(session.peerKey));
  const surplus = channels.slice(0, -MAX_SESSIONS);
  removeSessions(state, (old) => surplus.includes(old));
  return stored;
}

/** The peer has shown that it has this session, so our messages follow. */
export function markUsed(state: PeerState, stored: StoredSession): void {
  const { conversation, peer } = state;
  const { twin, unposted, session } = stored;
  if (twin) removeSessions(state, ({ id }) => id === twin);
  stored.twin = stored.doubted = stored.unposted = undefined;
  conversation.channels = [...conversation.channels.filter((other) => other !== stored), stored];
  if (stored.retired || isWithFormerKey(state, session)) return;

  state.remember({ protocol: 'v2', dialect: peer.dialect === 'spec' ? 'spec' : session.dialect });
  if (!canSendOn(state, stored) || (conversation.sending === stored.id && !unposted)) return;
  conversation.sending = stored.id;
  conversation.awaiting = undefined;
  state.release();
}

export function removeSessions(state: PeerState, unwanted: (stored: StoredSession) => boolean): void {
  const { conversation } = state;
  for (const { id } of conversation.channels.filter(unwanted)) forgetOwner(state, id);
  conversation.channels = conversation.channels.filter((stored) => !unwanted(stored));
}

/** Earlier Offers stay open, since a person may accept any of them, days later. */
export function makeOffer(state: PeerState, key: string): void {
  const { conversation, identity, ours, chat, work } = state;
  const repeats = conversation.awaiting?.what === 'ack' ? conversation.awaiting.repeats + 1 : 0;
  // The Go client keeps one session for each peer, and drops the old one as it accepts.
  for (const stored of conversation.channels) stored.retired = true;
  conversation.sending = undefined;
  const { pending, message } = offer(identity, ours, parsePublicKey(key));
  const id = sessionLookupKey(pending.id);
  conversation.offers.push({ id, pending, early: [] });
  for (const old of conversation.offers.splice(0, conversation.offers.length - MAX_OFFERS)) {
    forgetOwner(state, old.id);
  }
  const until = Date.now() + Math.min(2 ** repeats, MAX_OFFER_DAYS) * DAY_MS;
  conversation.awaiting = { what: 'ack', key, until, repeats };
  recordOwner(state, id, key);
  const handshake: Handshake = { id, body: formatSealed(message, pending.peerKey) };
  work.write((tx) => tx.append(handshakeLane(chat), handshake));
}

function recordOwner({ work, chat }: PeerState, id: string, key: string): void {
  work.write((tx) => tx.set(ownerKey(id), { chat, key } satisfies Owner));
}

function forgetOwner({ work }: PeerState, id: string): void {
  work.write((tx) => tx.call('DEL', ownerKey(id)));
}
