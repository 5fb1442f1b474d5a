// X3DH key agreement. The specification's "Alice" is the side that sends the Ack.
import { hkdfSync } from 'node:crypto';
import { type Identity, KEY_BYTES } from '../keys.js';
import { diffieHellman, type KeyPair, toX25519Private, toX25519Public } from '../x25519.js';
import type { Dialect } from './dialect.js';
import type { Ack, Offer } from './wire.js';

const SALT = new Uint8Array(32);
const INFO = Uint8Array.of(0xff);
const INPUT_PREFIX: Record<Dialect, Uint8Array> = { spec: new Uint8Array(0), go: new Uint8Array(128) };

export function ackerSecret(acker: Identity, ephemeral: KeyPair, offer: Offer, dialect: Dialect): Uint8Array {
  return derive(dialect, [
    diffieHellman(toX25519Private(acker), offer.prekey),
    diffieHellman(ephemeral.privateKey, toX25519Public(offer.identityKey)),
    diffieHellman(ephemeral.privateKey, offer.prekey),
  ]);
}

export function offererSecret(offerer: Identity, prekey: KeyPair, ack: Ack, dialect: Dialect): Uint8Array {
  return derive(dialect, [
    diffieHellman(prekey.privateKey, toX25519Public(ack.identityKey)),
    diffieHellman(toX25519Private(offerer), ack.ephemeralKey),
    diffieHellman(prekey.privateKey, ack.ephemeralKey),
  ]);
}

function derive(dialect: Dialect, exchanges: Uint8Array[]): Uint8Array {
  const input = Buffer.concat([INPUT_PREFIX[dialect], ...exchanges]);
  return new Uint8Array(hkdfSync('sha256', input, SALT, INFO, KEY_BYTES));
}
