import { hash, randomFillSync } from 'node:crypto';
import { Packr } from 'msgpackr';
import sodium from '../protocol/sodium.js';
import { formatMultibox, parseMultibox } from '../protocol/ssb.js';

/** The multibox algorithm: a 24-byte nonce, then XChaCha20-Poly1305 of MessagePack. Odd ids are for private use. */
const ALGORITHM = 1n;
const NONCE_BYTES = 24;

const packr = new Packr({ useRecords: false, variableMapSize: true });

/** Encrypts values under the store key. A value opens only at the place it was sealed for. */
export class Sealer {
  private readonly key: Uint8Array;

  constructor(private readonly secret: string) {
    this.key = this.deriveKey('values');
  }

  deriveKey(purpose: string): Uint8Array {
    return hash('sha256', `saltbridge ${purpose}\0${this.secret}`, 'buffer');
  }

  seal(place: string, value: unknown): string {
    const nonce = nextNonce();
    const box = sodium.crypto_aead_xchacha20poly1305_ietf_encrypt(
      packr.pack(value),
      Buffer.from(place),
      null,
      nonce,
      this.key,
    );
    return formatMultibox(Buffer.concat([nonce, box]), ALGORITHM);
  }

  /** Throws if the value was altered, moved, or sealed under another key. */
  open<T>(place: string, sealed: string): T {
    const { ciphertext, algorithm } = parseMultibox(sealed);
    if (algorithm !== ALGORITHM) throw new Error(`${place} is sealed with an unknown algorithm`);
    const bytes = sodium.crypto_aead_xchacha20poly1305_ietf_decrypt(
      null,
      ciphertext.subarray(NONCE_BYTES),
      Buffer.from(place),
      ciphertext.subarray(0, NONCE_BYTES),
      this.key,
    );
    return packr.unpack(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)) as T;
  }
}

// Drawing each nonce by itself would cost as much as the encryption.
const nonces = Buffer.alloc(NONCE_BYTES * 256);
let used = nonces.length;

function nextNonce(): Buffer {
  if (used === nonces.length) {
    randomFillSync(nonces);
    used = 0;
  }
  return nonces.subarray(used, (used += NONCE_BYTES));
}
