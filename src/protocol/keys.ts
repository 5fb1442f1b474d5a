import { createHmac } from 'node:crypto';
import { bech32 } from '@scure/base';
import { type Random, secureRandom } from './bytes.js';
import { attempt, ProtocolError } from './errors.js';
import sodium from './sodium.js';
import { parseMultikey } from './ssb.js';

/** An Ed25519 key pair. The seed alone is enough to store. */
export interface Identity {
  seed: Uint8Array;
  publicKey: Uint8Array;
  /** The seed followed by the public key, as NaCl and key files have it. */
  secretKey: Uint8Array;
}

export const KEY_BYTES = 32;
const PREFIX = 'kex';

export function generateIdentity(random: Random = secureRandom): Identity {
  return identityFromSeed(random(KEY_BYTES));
}

export function identityFromSeed(seed: Uint8Array): Identity {
  if (seed.length !== KEY_BYTES) throw new ProtocolError('bad-key', `A seed has ${KEY_BYTES} bytes.`);
  const { publicKey, privateKey } = sodium.crypto_sign_seed_keypair(seed);
  return { seed: privateKey.slice(0, KEY_BYTES), publicKey, secretKey: privateKey };
}

/** The same parent and label always give the same identity, which reveals neither the parent nor its siblings. */
export function deriveIdentity(parent: Identity, label: string): Identity {
  return identityFromSeed(createHmac('sha256', parent.seed).update(`saltbridge identity\0${label}`).digest());
}

/** The `kex1…` form of an Ed25519 public key. */
export function formatKey(publicKey: Uint8Array): string {
  return bech32.encode(PREFIX, bech32.toWords(publicKey));
}

/** Reads an Ed25519 public key written as `kex1…` or as an SSB multikey. */
export function parsePublicKey(text: string): Uint8Array {
  const trimmed = text.trim();
  if (trimmed.startsWith('@')) return parseMultikey(trimmed);

  const kex = trimmed.toLowerCase();
  if (!kex.startsWith(`${PREFIX}1`)) {
    throw new ProtocolError('malformed', 'A public key is written kex1… or @….ed25519.');
  }
  const mistyped = 'This kex1 key is mistyped or incomplete. Copy it again.';
  const { prefix, bytes } = attempt('malformed', mistyped, () => {
    const { prefix, words } = bech32.decode(kex as `${string}1${string}`);
    return { prefix, bytes: bech32.fromWords(words) };
  });
  if (prefix !== PREFIX || bytes.length !== KEY_BYTES) throw new ProtocolError('malformed', mistyped);
  return bytes;
}
