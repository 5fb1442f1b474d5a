// An established v2 session. Each function returns the next state and leaves the one it was given untouched.
import { equalBytes, type Random, secureRandom, toBuffer } from '../bytes.js';
import { ProtocolError } from '../errors.js';
import type { Binding } from './cipher.js';
import { MAX_CHAIN_LENGTH, type Ratchet, ratchetDecrypt, ratchetEncrypt } from './ratchet.js';
import { checkSessionId, withTime } from './session-id.js';
import type { Close, Data } from './wire.js';

/** Plain data, all of it secret. Never encrypt twice from one state: both messages would share a key. */
export interface Session extends Binding {
  /** Our id for the session, which the peer's messages carry. */
  id: Uint8Array;
  /** The peer's id for the session, which our messages carry. */
  peerId: Uint8Array;
  /** The peer's Ed25519 key. */
  peerKey: Uint8Array;
  ratchet: Ratchet;
}

/** Stand-ins for the secure random generator and the clock (in milliseconds). */
export interface Sources {
  random?: Random;
  now?: number;
}

const CLOSE = Uint8Array.of(0xff);
/** Room for the parts of a long message, and a Close, after `isNearlySpent` turns true. */
const RESERVE = 535;

/** Throws `exhausted` after 65,535 messages without an answer; see `isNearlySpent`. */
export function encrypt(
  session: Session,
  plaintext: Uint8Array | string,
  { now = Date.now() }: Sources = {},
): { session: Session; message: Data } {
  const { ratchet, ciphertext } = ratchetEncrypt(session.ratchet, toBuffer(plaintext), session);
  const sessionId = session.dialect === 'go' ? withTime(session.peerId, now) : session.peerId;
  return { session: { ...session, ratchet }, message: { type: 'data', sessionId, ciphertext } };
}

/**
 * Throws, and `session` stays valid, if the message is forged, replayed or too far ahead. The `go` dialect does not
 * notice an altered ciphertext, so keep the new state only once `parseLines` has accepted the plaintext.
 */
export function decrypt(
  session: Session,
  message: Data,
  { random = secureRandom }: Sources = {},
): { session: Session; plaintext: Uint8Array } {
  checkSessionId(session.id, message.sessionId);
  const { ratchet, plaintext } = ratchetDecrypt(session.ratchet, message.ciphertext, session, random);
  // The type digit is not authenticated.
  if (equalBytes(plaintext, CLOSE)) throw new ProtocolError('malformed', 'This Data message is a relabelled Close.');
  return { session: { ...session, ratchet }, plaintext };
}

export function close(session: Session): { session: Session; message: Close } {
  const { ratchet, ciphertext } =
    session.dialect === 'go'
      ? { ratchet: session.ratchet, ciphertext: CLOSE }
      : ratchetEncrypt(session.ratchet, CLOSE, session);
  return { session: { ...session, ratchet }, message: { type: 'close', sessionId: session.peerId, ciphertext } };
}

/**
 * Throws unless `message` closes this session. The state returned still reads messages that the Close overtook.
 * Anyone who has seen the session id can forge a `go` Close.
 */
export function acceptClose(session: Session, message: Close, { random = secureRandom }: Sources = {}): Session {
  checkSessionId(session.id, message.sessionId);
  const { ratchet, plaintext } =
    session.dialect === 'go'
      ? { ratchet: session.ratchet, plaintext: message.ciphertext }
      : ratchetDecrypt(session.ratchet, message.ciphertext, session, random);
  if (!equalBytes(plaintext, CLOSE)) throw new ProtocolError('malformed', 'A Close holds the single byte 0xFF.');
  return { ...session, ratchet };
}

/** True from the 65,000th message without an answer: time to offer a new session. */
export function isNearlySpent(session: Session): boolean {
  return session.ratchet.sending.next >= MAX_CHAIN_LENGTH - RESERVE;
}
