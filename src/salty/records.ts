// What is stored about peers. Names that start with `salty:session` or `salty:volatile` are left out of backups.
import type { Dialect } from '../protocol/ratchet/dialect.js';
import type { PendingOffer } from '../protocol/ratchet/handshake.js';
import type { Session } from '../protocol/ratchet/session.js';
import type { Data } from '../protocol/ratchet/wire.js';

export const DAY_MS = 86_400_000;
export const PEER_PREFIX = 'salty:peer:';
export const SENDER_LANES = 'salty-in:';
export const BROKER_POSITION = 'salty:broker';
/** When the store was last restored from a backup. */
export const RESTORED_AT = 'salty:volatile:restored-at';

export type Format = 'plain' | 'markdown';

/** What outlasts any session. Keys are in their `kex1…` form. */
export interface Peer {
  /** The pinned key. */
  key?: string;
  /** What discovery gives now, while the operator has yet to accept it. */
  changedKey?: string;
  /** The key before this one, which still counts for what arrived before it was replaced. */
  former?: { key: string; until: number };
  protocol?: 'v1' | 'v2';
  dialect?: Dialect;
  /** What they chose with `!format`. */
  format?: Format;
  chats: string[];
  /** The latest Offers and v1 messages of a stranger, and the time of the last one to drop out. */
  recent?: { print: string; time: number }[];
  forgottenUntil?: number;
}

export interface StoredSession {
  /** The lookup key of the session's id. */
  id: string;
  session: Session;
  /** Our Ack has not reached the peer's inbox yet. */
  unposted?: boolean;
  /** The peer has made an Offer since it last used this session, so it may have lost it. */
  doubted?: boolean;
  /** Since when nothing has shown that the peer can read it. */
  unprovenSince?: number;
  /** The peer's last Data did not decrypt. */
  broken?: boolean;
  /** The first bytes of the peer's last few ratchet keys, by which an old message is told from a broken session. */
  pastKeys?: number[];
  /** Only for receiving. */
  retired?: boolean;
  closedAt?: number;
  /** The other session, when one Offer was acknowledged in both dialects. */
  twin?: string;
}

export interface OwnOffer {
  id: string;
  pending: PendingOffer;
  /** Messages that overtook the Ack. */
  early: Data[];
  /** More came than `early` may hold. */
  overflowed?: boolean;
  /** When `early` was last given up. */
  abandonedAt?: number;
  /** It is posted even though there is a session to send on, because that one is in doubt. */
  firm?: boolean;
  /** As it was posted. */
  body?: string;
}

/** The messages that were sent on sessions which the peer may not have. They are numbered from `first` up to `next`. */
export interface Kept {
  first: number;
  next: number;
  /** Their session, if they all have the same. */
  allOn?: string;
  lastAttempt?: string;
  /** Those below this number are being sent again. */
  due?: number;
}

/** The last message that was encrypted, so that another attempt sends the same bytes. */
export interface Prepared {
  attempt: string;
  body: string;
  recipientKey: string;
  /** The session's id. Absent in v1. */
  channel?: string;
  /** How many messages in a row, up to this one, the inbox has refused. */
  gap: number;
  refused?: boolean;
}

/** The state between one peer and one of our addresses. */
export interface Conversation {
  ours: string;
  /** The sessions, the least recently used first. */
  channels: StoredSession[];
  offers: OwnOffer[];
  /** The session that the peer last offered or used. */
  sending?: string;
  /** Set while a handshake is open: the peer is to accept our Offer, or to show which of our Acks it took. */
  awaiting?: { what: 'ack' | 'data'; key: string; until: number; repeats: number };
  prepared?: Prepared;
  kept?: Kept;
  /** The sessions that were lately found broken. */
  mends?: { id: string; at: number }[];
  /** See rollback/guard.ts. */
  epoch?: number;
}

/** Whose session an id belongs to. */
export interface Owner {
  chat: string;
  key: string;
}

export function peerKey(address: string): string {
  return PEER_PREFIX + address;
}

export function conversationKey(chat: string): string {
  return `salty:session:${chat}`;
}

/** A hash of the kept messages, by number. */
export function keptKey(chat: string): string {
  return `salty:session-kept:${chat}`;
}

export function ownerKey(id: string): string {
  return `salty:session-owner:${id}`;
}

/** Holds the address of the peer with this key. */
export function signerKey(key: string): string {
  return `salty:signer:${key}`;
}

/** Exists for as long as a repeat of the content with this hash has to be recognised. */
export function seenKey(hash: string): string {
  return `salty:seen:${hash}`;
}

/** The lane where a sender's messages wait. It goes by key too, so that an impostor cannot hold up the real one. */
export function senderLane(address: string, key: string): string {
  return `${SENDER_LANES}${address}/${key}`;
}

export function resendLane(chat: string): string {
  return `salty-resend:${chat}`;
}

/** The lane of our Offers, Acks and hints. */
export function handshakeLane(chat: string): string {
  return `salty-out:${chat}`;
}
