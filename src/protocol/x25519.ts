import type { Random } from './bytes.js';
import { attempt, ProtocolError } from './errors.js';
import { type Identity, KEY_BYTES } from './keys.js';
import sodium from './sodium.js';

export interface KeyPair {
  publicKey: Uint8Array;
  privateKey: Uint8Array;
}

const UNUSABLE = 'The message carries an X25519 key that cannot be used.';

export function generateKeyPair(random: Random): KeyPair {
  const privateKey = random(KEY_BYTES);
  return { publicKey: sodium.crypto_scalarmult_base(privateKey), privateKey };
}

export function toX25519Public(ed25519Key: Uint8Array): Uint8Array {
  return attempt('bad-key', 'This is not a valid Ed25519 public key.', () =>
    sodium.crypto_sign_ed25519_pk_to_curve25519(ed25519Key),
  );
}

export function toX25519Private(identity: Identity): Uint8Array {
  return sodium.crypto_sign_ed25519_sk_to_curve25519(identity.secretKey);
}

export function diffieHellman(privateKey: Uint8Array, publicKey: Uint8Array): Uint8Array {
  // X25519 ignores the top bit. A ratchet key with it flipped would decrypt, then hide the rest of its chain.
  if ((publicKey.at(-1) ?? 0) > 0x7f) throw new ProtocolError('bad-key', UNUSABLE);
  return attempt('bad-key', UNUSABLE, () => sodium.crypto_scalarmult(privateKey, publicKey));
}
