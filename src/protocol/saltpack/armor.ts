// Saltpack's ASCII armor: `BEGIN SALTPACK <kind>. <base62>. END SALTPACK <kind>.`
import { toBuffer } from '../bytes.js';
import { ProtocolError } from '../errors.js';
import { BaseX } from './basex.js';
import { formatFrame, type Frame, MAX_FRAME_LENGTH, missingFrame, parseFrame, SPACING } from './frame.js';
import { ByteQueue, type ByteStream, runStream, runWhole, type Stage } from './stage.js';

const ALPHABET = '0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz';
const BASE62 = new BaseX(ALPHABET, 32);
const WORD_LENGTH = 15;
const WORDS_PER_LINE = 200;
const SPACE = 0x20;
const NEWLINE = 0x0a;
const PERIOD = 0x2e;

const LETTERS = Buffer.from(ALPHABET);
const IGNORED = -1;
const ILLEGAL = -2;
/** For each byte, the digit that it stands for. */
const DIGITS = Int8Array.from({ length: 256 }, (_, byte) => {
  const char = String.fromCharCode(byte);
  if (SPACING.includes(char)) return IGNORED;
  return ALPHABET.includes(char) ? ALPHABET.indexOf(char) : ILLEGAL;
});

/** The kind defaults to ENCRYPTED MESSAGE, which signcrypted messages use too. */
export function armor(bytes: Uint8Array, frame: Partial<Frame> = {}): string {
  return runWhole(new Armorer(frame), bytes).toString('latin1');
}

export function armorStream(input: ByteStream, frame: Partial<Frame> = {}): AsyncGenerator<Uint8Array, void> {
  return runStream(new Armorer(frame), input);
}

export function dearmor(text: string): Frame & { bytes: Uint8Array } {
  const dearmorer = new Dearmorer();
  const bytes = runWhole(dearmorer, toBuffer(text));
  return { ...dearmorer.frame(), bytes };
}

class Armorer implements Stage {
  private readonly queue = new ByteQueue();
  private readonly footer: Uint8Array;
  private readonly unsent: Uint8Array[];
  private wordLength = 0;
  private words = 0;

  constructor({ kind = 'ENCRYPTED MESSAGE', brand }: Partial<Frame>) {
    this.unsent = [Buffer.from(`${formatFrame('BEGIN', { kind, brand })}. `)];
    this.footer = Buffer.from(`. ${formatFrame('END', { kind, brand })}.\n`);
  }

  write(bytes: Uint8Array): Uint8Array[] {
    this.queue.push(bytes);
    return [...this.unsent.splice(0), this.spell(takeBlocks(this.queue, BASE62.blockBytes))];
  }

  end(): Uint8Array[] {
    return [...this.unsent.splice(0), this.spell(this.queue.take(this.queue.length)), this.footer];
  }

  private spell(bytes: Uint8Array): Uint8Array {
    const digits = BASE62.toDigits(bytes);
    const text = new Uint8Array(digits.length + Math.ceil(digits.length / WORD_LENGTH));
    let length = 0;
    for (let at = 0; at < digits.length; at++) {
      text[length++] = LETTERS[digits[at]!]!;
      if (++this.wordLength === WORD_LENGTH) {
        this.wordLength = 0;
        text[length++] = ++this.words % WORDS_PER_LINE === 0 ? NEWLINE : SPACE;
      }
    }
    return text.subarray(0, length);
  }
}

export class Dearmorer implements Stage {
  private readonly digits = new ByteQueue();
  /** Each of the first three parts ends at a period. */
  private part: 'header' | 'payload' | 'footer' | 'after' = 'header';
  private header = '';
  private footer = '';

  /** Valid once `write` has returned any bytes. */
  frame(): Frame {
    return parseFrame('BEGIN', this.header);
  }

  write(text: Uint8Array): Uint8Array[] {
    const output: Uint8Array[] = [];
    let rest = toBuffer(text);
    for (let period = rest.indexOf(PERIOD); period >= 0; period = rest.indexOf(PERIOD)) {
      output.push(...this.read(rest.subarray(0, period)), ...this.endPart());
      rest = rest.subarray(period + 1);
    }
    return [...output, ...this.read(rest)];
  }

  end(): Uint8Array[] {
    if (this.part === 'header') throw missingFrame('BEGIN');
    if (this.part !== 'after') throw new ProtocolError('truncated', 'The Saltpack armor is cut off before its end.');
    return [];
  }

  private read(text: Buffer): Uint8Array[] {
    switch (this.part) {
      case 'header':
      case 'footer':
        if (this[this.part].length + text.length > MAX_FRAME_LENGTH) {
          throw missingFrame(this.part === 'header' ? 'BEGIN' : 'END');
        }
        this[this.part] += text.toString('latin1');
        return [];
      case 'payload':
        this.digits.push(toDigits(text));
        return [BASE62.fromDigits(takeBlocks(this.digits, BASE62.blockChars))];
      case 'after':
        if (text.some((byte) => DIGITS[byte] !== IGNORED)) throw trailingText();
        return [];
    }
  }

  private endPart(): Uint8Array[] {
    switch (this.part) {
      case 'header':
        parseFrame('BEGIN', this.header);
        this.part = 'payload';
        return [];
      case 'payload':
        this.part = 'footer';
        return [BASE62.fromDigits(this.digits.take(this.digits.length))];
      case 'footer':
        if (formatFrame('END', parseFrame('END', this.footer)) !== formatFrame('END', this.frame())) {
          throw new ProtocolError('malformed', 'The END line of the Saltpack armor does not match its BEGIN line.');
        }
        this.part = 'after';
        return [];
      case 'after':
        throw trailingText();
    }
  }
}

function toDigits(text: Uint8Array): Uint8Array {
  const digits = new Uint8Array(text.length);
  let length = 0;
  for (let at = 0; at < text.length; at++) {
    const digit = DIGITS[text[at]!]!;
    if (digit === ILLEGAL) throw new ProtocolError('malformed', 'Saltpack armor holds only letters and digits.');
    if (digit !== IGNORED) digits[length++] = digit;
  }
  return digits.subarray(0, length);
}

function takeBlocks(queue: ByteQueue, blockLength: number): Uint8Array {
  return queue.take(queue.length - (queue.length % blockLength));
}

function trailingText(): ProtocolError {
  return new ProtocolError('trailing-data', 'There is more text after the END line of the Saltpack armor. Remove it.');
}
