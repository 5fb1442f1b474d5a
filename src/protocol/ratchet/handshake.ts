// Offer, acknowledge, complete: the three steps to a session.
import { parseAddress } from '../address.js';
import { equalBytes, secureRandom } from '../bytes.js';
import { ProtocolError } from '../errors.js';
import type { Identity } from '../keys.js';
import sodium from '../sodium.js';
import { generateKeyPair, type KeyPair } from '../x25519.js';
import { type Dialect, DIALECTS } from './dialect.js';
import { ratchetEncrypt, startReceiving, startSending } from './ratchet.js';
import { checkSessionId, generateSessionId } from './session-id.js';
import type { Session, Sources } from './session.js';
import { type Ack, type Offer, SESSION_ID_BYTES } from './wire.js';
import { ackerSecret, offererSecret } from './x3dh.js';

/** What the offerer keeps until the Ack. Discard it then: the same Ack would start the same session again. */
export interface PendingOffer {
  id: Uint8Array;
  /** The Ed25519 key of the one peer who may acknowledge. */
  peerKey: Uint8Array;
  prekey: KeyPair;
}

/** Brings the Ack's ciphertext to the 100 bytes that the specification names. */
const ACK_PADDING_BYTES = 7;

/** `address` is the offerer's own. Send the message with `formatSealed(message, peerKey)`. */
export function offer(
  identity: Identity,
  address: string,
  peerKey: Uint8Array,
  { random = secureRandom, now = Date.now() }: Sources = {},
): { pending: PendingOffer; message: Offer } {
  const prekey = generateKeyPair(random);
  const id = generateSessionId(now, random);
  const message: Offer = {
    type: 'offer',
    identityKey: identity.publicKey,
    prekey: prekey.publicKey,
    signature: sodium.crypto_sign_detached(prekey.publicKey, identity.secretKey),
    sessionId: id,
    address: parseAddress(address),
  };
  return { pending: { id, peerKey, prekey }, message };
}

/** Checks the Offer's signature. That its key belongs to its address is for the caller to find out. */
export function acknowledge(
  identity: Identity,
  offered: Offer,
  dialect: Dialect,
  { random = secureRandom, now = Date.now() }: Sources = {},
): { session: Session; message: Ack } {
  const peerKey = offered.identityKey;
  if (!sodium.crypto_sign_verify_detached(offered.signature, offered.prekey, peerKey)) {
    throw new ProtocolError('bad-signature', "The Offer's prekey is not signed by its identity key.");
  }
  const ephemeral = generateKeyPair(random);
  const started = startSending(ackerSecret(identity, ephemeral, offered, dialect), offered.prekey, random);
  const id = generateSessionId(now, random);
  const binding = { dialect, associatedData: Buffer.concat([identity.publicKey, peerKey]) };
  const { ratchet, ciphertext } = ratchetEncrypt(started, Buffer.concat([id, random(ACK_PADDING_BYTES)]), binding);
  return {
    session: { ...binding, id, peerId: offered.sessionId, peerKey, ratchet },
    message: {
      type: 'ack',
      identityKey: identity.publicKey,
      ephemeralKey: ephemeral.publicKey,
      sessionId: offered.sessionId,
      ciphertext,
    },
  };
}

/** Tries each of `dialects`; the session records the one that opened the Ack. */
export function complete(
  identity: Identity,
  { id, peerKey, prekey }: PendingOffer,
  ack: Ack,
  dialects: readonly Dialect[] = DIALECTS,
  { random = secureRandom }: Sources = {},
): Session {
  checkSessionId(id, ack.sessionId);
  if (!equalBytes(ack.identityKey, peerKey)) {
    throw new ProtocolError('bad-key', 'The Ack comes from another key than the one that the Offer went to.');
  }
  for (const dialect of dialects) {
    const binding = { dialect, associatedData: Buffer.concat([peerKey, identity.publicKey]) };
    const start = { rootKey: offererSecret(identity, prekey, ack, dialect), keyPair: prekey };
    try {
      const { ratchet, plaintext } = startReceiving(start, ack.ciphertext, binding, random);
      if (plaintext.length < SESSION_ID_BYTES) throw new ProtocolError('truncated', 'The Ack holds no session id.');
      return { ...binding, id, peerId: plaintext.subarray(0, SESSION_ID_BYTES), peerKey, ratchet };
    } catch (error) {
      if (!(error instanceof ProtocolError && error.code === 'undecryptable')) throw error;
    }
  }
  throw new ProtocolError('undecryptable', `The Ack was altered, or its dialect is not ${dialects.join(' or ')}.`);
}
