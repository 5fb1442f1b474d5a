// The sessions of one conversation: how they come and go.
import { formatKey, parsePublicKey } from '../../protocol/keys.js';
import type { Dialect } from '../../protocol/ratchet/dialect.js';
import { offer } from '../../protocol/ratchet/handshake.js';
import { sessionLookupKey } from '../../protocol/ratchet/session-id.js';
import { isNearlySpent, type Session } from '../../protocol/ratchet/session.js';
import { formatSealed } from '../../protocol/ratchet/wire.js';
import { armor } from '../../protocol/saltpack/armor.js';
import { seal } from '../../protocol/saltpack/signcryption.js';
import type { PeerState } from '../peers/peer-state.js';
import {
  DAY_MS,
  handshakeLane,
  ownerKey,
  type Conversation,
  type Owner,
  type OwnOffer,
  type StoredSession,
} from '../records.js';
import { settleKept } from './kept.js';

const MAX_SESSIONS = 8;
const MAX_OFFERS = 8;
export const MAX_OFFER_DAYS = 30;

/** An entry of a handshake lane: the Offer or Ack that starts the session with this id. */
export interface Handshake {
  id?: string;
  body: string;
  /** It is a v1 message from the bridge instead. With an id, it is about that Offer, and lapses with it. */
  isHint?: boolean;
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
  stored.twin = stored.doubted = stored.unposted = stored.unprovenSince = stored.broken = undefined;
  conversation.channels = [...conversation.channels.filter((other) => other !== stored), stored];
  settleKept(state, canSendOn(state, stored));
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

/** Stops sending until the peer accepts. The Go client keeps one session for each peer, and drops the old one. */
export function makeOffer(state: PeerState, key: string): OwnOffer {
  const { conversation } = state;
  const repeats = conversation.awaiting?.what === 'ack' ? conversation.awaiting.repeats + 1 : 0;
  const until = Date.now() + Math.min(2 ** repeats, MAX_OFFER_DAYS) * DAY_MS;
  retireSessions(conversation);
  conversation.awaiting = { what: 'ack', key, until, repeats };
  return addOffer(state, key);
}

/** Earlier Offers stay open, since a person may accept any of them, days later. */
export function addOffer(state: PeerState, key: string): OwnOffer {
  const { offers } = state.conversation;
  const { pending, message } = offer(state.identity, state.ours, parsePublicKey(key));
  const id = sessionLookupKey(pending.id);
  const body = formatSealed(message, pending.peerKey);
  const own: OwnOffer = { id, pending, early: [], body };
  offers.push(own);
  for (const old of offers.splice(0, offers.length - MAX_OFFERS)) forgetOwner(state, old.id);
  recordOwner(state, id, key);
  queueHandshake(state, { id, body });
  return own;
}

/** An Offer that the peer's own has overtaken would only replace a working session. */
export function isWanted({ offers, sending, channels }: Conversation, own: OwnOffer): boolean {
  if (own !== offers.at(-1)) return false;
  return sending === undefined || Boolean(own.firm && channels.find(({ id }) => id === sending)?.unprovenSince);
}

/** Redis was set back since the conversation was last opened, so its next message keys may have been used. */
export function renew(state: PeerState, epoch: number): void {
  const { conversation } = state;
  conversation.epoch = epoch;
  if (conversation.channels.length === 0 && conversation.offers.length === 0) return;
  retireSessions(conversation);
  conversation.awaiting = undefined;
  offerAnew(state);
  state.release();
}

/** The Offer is firm, since one of the peer's that we have answered and forgotten may be read again. */
export function offerAnew(state: PeerState): void {
  const { peer, protocol } = state;
  if (peer.key && !peer.changedKey && protocol !== 'v1') makeOffer(state, peer.key).firm = true;
}

export function queueHandshake({ work, chat }: PeerState, handshake: Handshake): void {
  work.write((tx) => tx.append(handshakeLane(chat), handshake));
}

/** A v1 message, which needs no session. */
export function signcrypt({ identity }: PeerState, key: string, line: string): string {
  return armor(seal(line, { sender: identity, recipients: [parsePublicKey(key)] }));
}

function retireSessions(conversation: Conversation): void {
  for (const stored of conversation.channels) stored.retired = true;
  conversation.sending = undefined;
}

function recordOwner({ work, chat }: PeerState, id: string, key: string): void {
  work.write((tx) => tx.set(ownerKey(id), { chat, key } satisfies Owner));
}

function forgetOwner({ work }: PeerState, id: string): void {
  work.write((tx) => tx.call('DEL', ownerKey(id)));
}
