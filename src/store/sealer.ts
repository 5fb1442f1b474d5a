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
  /** Names the key, and gives nothing away. */
  readonly id: string;
  /** What ids of files were derived from before recent rotations. Links with those ids are still about. */
  formerFileKeys: Uint8Array[] = [];
  private readonly key: Uint8Array;

  constructor(private readonly secret: string) {
    this.key = this.deriveKey('values');
    this.id = Buffer.from(this.deriveKey('id')).toString('base64url', 0, 9);
  }

  deriveKey(purpose: string): Uint8Array {
    return hash('sha256', `saltbridge ${purpose}\0${this.secret}`, 'buffer');
  }

  seal(place: string, value: unknown): string {
    return this.sealBytes(place, packr.pack(value));
  }

  /** Throws if the value was altered, moved, or sealed under another key. */
  open<T>(place: string, sealed: string): T {
    const bytes = this.openBytes(place, sealed);
    return packr.unpack(Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length)) as T;
  }

  opens(place: string, sealed: string): boolean {
    try {
      this.openBytes(place, sealed);
      return true;
    } catch {
      return false;
    }
  }

  /** The same bytes under this key, so the length stays, by which lanes count their size. Throws like `open`. */
  reseal(place: string, sealed: string, former: Sealer): string {
    return this.sealBytes(place, former.openBytes(place, sealed));
  }

  private sealBytes(place: string, bytes: Uint8Array): string {
    const nonce = nextNonce();
    const box = sodium.crypto_aead_xchacha20poly1305_ietf_encrypt(bytes, Buffer.from(place), null, nonce, this.key);
    return formatMultibox(Buffer.concat([nonce, box]), ALGORITHM);
  }

  private openBytes(place: string, sealed: string): Uint8Array {
    const { ciphertext, algorithm } = parseMultibox(sealed);
    if (algorithm !== ALGORITHM) throw new Error(`${place} is sealed with an unknown algorithm`);
    return sodium.crypto_aead_xchacha20poly1305_ietf_decrypt(
      null,
      ciphertext.subarray(NONCE_BYTES),
      Buffer.from(place),
      ciphertext.subarray(0, NONCE_BYTES),
      this.key,
    );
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
