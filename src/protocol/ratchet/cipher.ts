// The Double Ratchet's key derivations, and its encryption: AES-256-CBC, then HMAC-SHA256.
import { createCipheriv, createDecipheriv, createHmac, hkdfSync, timingSafeEqual } from 'node:crypto';
import { attempt, ProtocolError } from '../errors.js';
import type { Dialect } from './dialect.js';

/** What a session binds each of its messages to. */
export interface Binding {
  dialect: Dialect;
  /** The acker's Ed25519 key, then the offerer's. */
  associatedData: Uint8Array;
}

const NEXT_CHAIN_KEY = Uint8Array.of(0);
const MESSAGE_KEY = Uint8Array.of(1);
const ROOT_INFO = Uint8Array.of(2);
const MESSAGE_INFO = Uint8Array.of(3);
const ZERO_SALT = new Uint8Array(32);
const MAC_BYTES = 32;
const UNDECRYPTABLE = 'The message was altered, or does not belong to this session.';

/** KDF_RK. */
export function advanceRoot(rootKey: Uint8Array, exchanged: Uint8Array): { rootKey: Uint8Array; chainKey: Uint8Array } {
  const output = Buffer.from(hkdfSync('sha256', exchanged, rootKey, ROOT_INFO, 64));
  return { rootKey: output.subarray(0, 32), chainKey: output.subarray(32) };
}

/** KDF_CK. */
export function advanceChain(chainKey: Uint8Array): { chainKey: Uint8Array; messageKey: Uint8Array } {
  return {
    chainKey: createHmac('sha256', chainKey).update(NEXT_CHAIN_KEY).digest(),
    messageKey: createHmac('sha256', chainKey).update(MESSAGE_KEY).digest(),
  };
}

export function encryptBody(messageKey: Uint8Array, plaintext: Uint8Array, binding: Binding): Uint8Array {
  const { cipherKey, macKey, iv } = expand(messageKey);
  const cipher = createCipheriv('aes-256-cbc', cipherKey, iv);
  const ciphertext = Buffer.concat([cipher.update(plaintext), cipher.final()]);
  return Buffer.concat([ciphertext, mac(macKey, ciphertext, binding)]);
}

/** Checks the MAC before the padding, and gives one error for both. */
export function decryptBody(messageKey: Uint8Array, body: Uint8Array, binding: Binding): Uint8Array {
  const { cipherKey, macKey, iv } = expand(messageKey);
  const ciphertext = body.subarray(0, -MAC_BYTES);
  if (ciphertext.length === 0 || !timingSafeEqual(body.subarray(-MAC_BYTES), mac(macKey, ciphertext, binding))) {
    throw new ProtocolError('undecryptable', UNDECRYPTABLE);
  }
  const decipher = createDecipheriv('aes-256-cbc', cipherKey, iv);
  return attempt('undecryptable', UNDECRYPTABLE, () => Buffer.concat([decipher.update(ciphertext), decipher.final()]));
}

function expand(messageKey: Uint8Array): { cipherKey: Buffer; macKey: Buffer; iv: Buffer } {
  const output = Buffer.from(hkdfSync('sha256', messageKey, ZERO_SALT, MESSAGE_INFO, 80));
  return { cipherKey: output.subarray(0, 32), macKey: output.subarray(32, 64), iv: output.subarray(64) };
}

function mac(key: Uint8Array, ciphertext: Uint8Array, { dialect, associatedData }: Binding): Buffer {
  const hmac = createHmac('sha256', key).update(associatedData);
  // The Go client authenticates the associated data alone.
  return (dialect === 'go' ? hmac : hmac.update(ciphertext)).digest();
}
