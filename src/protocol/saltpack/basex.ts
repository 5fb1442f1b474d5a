// BaseX: each block of bytes, read as one big-endian number, written in the base of any alphabet.
import { ProtocolError } from '../errors.js';

/** Positions in the alphabet. */
type Digits = Uint8Array | Uint32Array;

// A block is held as 16-bit limbs and converted a word of several digits at a time. A word times a limb stays exact
// in a double, which makes this several times quicker than BigInt.
const LIMB = 0x10000;
const MAX_WORD = 2 ** 31 - 1;

export class BaseX {
  /** The number of characters in a full block. */
  readonly blockChars: number;
  private readonly letters: string[];
  private readonly values: Map<string, number>;
  private readonly base: number;
  private readonly wordDigits: number;
  private readonly word: number;
  private readonly limbs: Uint16Array;

  /** Past 256 letters, several block lengths can share a character count, and decode as the longest of them. */
  constructor(
    alphabet: string,
    readonly blockBytes: number,
  ) {
    this.letters = [...alphabet];
    this.values = new Map(this.letters.map((letter, value) => [letter, value]));
    this.base = this.letters.length;
    if (this.base < 2 || this.values.size < this.base) {
      throw new ProtocolError('malformed', 'A BaseX alphabet needs two or more letters, all different.');
    }
    if (!Number.isInteger(blockBytes) || blockBytes < 1) {
      throw new ProtocolError('malformed', 'A BaseX block size is a whole number of bytes, from 1.');
    }
    this.blockChars = this.charsFor(blockBytes);
    this.wordDigits = Math.floor(Math.log2(MAX_WORD) / Math.log2(this.base));
    this.word = this.base ** this.wordDigits;
    this.limbs = new Uint16Array(Math.ceil(this.bytesFor(this.blockChars) / 2));
  }

  encode(bytes: Uint8Array): string {
    return Array.from(this.toDigits(bytes), (digit) => this.letters[digit]).join('');
  }

  /** Throws `block-overflow` or `block-length` for a block that no encoder produces. */
  decode(text: string): Uint8Array {
    const digits = Uint32Array.from(text, (letter) => {
      const value = this.values.get(letter);
      if (value === undefined) throw new ProtocolError('malformed', 'A character is not in the BaseX alphabet.');
      return value;
    });
    return this.fromDigits(digits);
  }

  toDigits(bytes: Uint8Array): Digits {
    const { blockBytes, blockChars } = this;
    const blocks = Math.floor(bytes.length / blockBytes);
    const length = blocks * blockChars + this.charsFor(bytes.length % blockBytes);
    const digits = this.base <= 256 ? new Uint8Array(length) : new Uint32Array(length);
    for (let from = 0, to = 0; from < bytes.length; from += blockBytes, to += blockChars) {
      this.encodeBlock(bytes.subarray(from, from + blockBytes), digits.subarray(to, to + blockChars));
    }
    return digits;
  }

  fromDigits(digits: Digits): Uint8Array {
    const { blockChars } = this;
    const blockBytes = this.bytesFor(blockChars);
    const lastChars = digits.length % blockChars;
    const lastBytes = this.bytesFor(lastChars);
    if (this.charsFor(lastBytes) !== lastChars) {
      throw new ProtocolError('block-length', `No BaseX block has a length of ${lastChars}. Is part of it missing?`);
    }
    const bytes = new Uint8Array(Math.floor(digits.length / blockChars) * blockBytes + lastBytes);
    for (let from = 0, to = 0; from < digits.length; from += blockChars, to += blockBytes) {
      this.decodeBlock(digits.subarray(from, from + blockChars), bytes.subarray(to, to + blockBytes));
    }
    return bytes;
  }

  /** The smallest C with 256^B <= A^C. Logarithms would round the wrong way where the two are equal. */
  private charsFor(bytes: number): number {
    const needed = 1n << BigInt(8 * bytes);
    let chars = 0;
    for (let room = 1n; room < needed; room *= BigInt(this.base)) chars++;
    return chars;
  }

  /** The largest B with 256^B <= A^C. */
  private bytesFor(chars: number): number {
    const bits = (BigInt(this.base) ** BigInt(chars)).toString(2).length - 1;
    return Math.floor(bits / 8);
  }

  /** Long division: each pass over the limbs leaves the next word of digits as its remainder. */
  private encodeBlock(bytes: Uint8Array, digits: Digits): void {
    const { base, word, wordDigits, limbs } = this;
    let used = 0;
    for (let at = bytes.length - 1; at >= 0; at -= 2) limbs[used++] = bytes[at]! | (at > 0 ? bytes[at - 1]! << 8 : 0);

    for (let end = digits.length; used > 0; end -= wordDigits) {
      let remainder = 0;
      for (let limb = used - 1; limb >= 0; limb--) {
        const value = remainder * LIMB + limbs[limb]!;
        const quotient = Math.floor(value / word);
        limbs[limb] = quotient;
        remainder = value - quotient * word;
      }
      while (used > 0 && limbs[used - 1] === 0) used--;

      for (let at = end - 1, rest = remainder | 0; rest > 0; at--) {
        const quotient = (rest / base) | 0;
        digits[at] = rest - quotient * base;
        rest = quotient;
      }
    }
  }

  /** Long multiplication: each pass over the limbs shifts in the next word of digits. */
  private decodeBlock(digits: Digits, bytes: Uint8Array): void {
    const { base, wordDigits, limbs } = this;
    let used = 0;
    for (let at = 0; at < digits.length;) {
      let carry = 0;
      let scale = 1;
      for (const end = Math.min(at + wordDigits, digits.length); at < end; at++) {
        carry = carry * base + digits[at]!;
        scale *= base;
      }
      for (let limb = 0; limb < used || carry > 0; limb++) {
        if (2 * limb >= bytes.length) throw overflow();
        const value = (limb < used ? limbs[limb]! * scale : 0) + carry;
        carry = Math.floor(value / LIMB);
        limbs[limb] = value - carry * LIMB;
        used = Math.max(used, limb + 1);
      }
    }

    for (let limb = 0, at = bytes.length - 1; limb < used; limb++, at -= 2) {
      const value = limbs[limb]!;
      bytes[at] = value & 0xff;
      if (at > 0) bytes[at - 1] = value >> 8;
      else if (value > 0xff) throw overflow();
    }
  }
}

function overflow(): ProtocolError {
  return new ProtocolError('block-overflow', 'A BaseX block is too large for its bytes. Was it altered?');
}
