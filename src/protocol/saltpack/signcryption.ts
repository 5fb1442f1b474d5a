// Saltpack signcryption, of whole messages and of streams. A stream holds about one 1 MiB chunk at a time.
import { toBuffer } from '../bytes.js';
import { ProtocolError } from '../errors.js';
import { type Header, openHeader, type OpenOptions, sealHeader, type SealOptions } from './header.js';
import type { Parser } from './msgpack.js';
import { CHUNK_BYTES, openChunk, sealChunk } from './payload.js';
import { ByteQueue, type ByteStream, pipe, runStream, runWhole, type Stage } from './stage.js';
import { unwrapper } from './unwrap.js';

export interface Origin {
  /** The Ed25519 key that signed the message, or null if it is anonymous. */
  sender: Uint8Array | null;
  /** The same however the message is armored, so it is the thing to deduplicate on. */
  headerHash: Uint8Array;
}

/** Returns the binary message. Salty v1 sends `armor(seal(…))`. */
export function seal(plaintext: Uint8Array | string, options: SealOptions): Uint8Array {
  return runWhole(sealer(options), toBuffer(plaintext));
}

export function sealStream(plaintext: ByteStream, options: SealOptions): AsyncGenerator<Uint8Array, void> {
  return runStream(sealer(options), plaintext);
}

/** Opens a binary or armored message. Throws unless all of it is there, unaltered, and nothing follows it. */
export function open(message: Uint8Array | string, keys: OpenOptions): Origin & { plaintext: Uint8Array } {
  const opener = new Opener(keys);
  const plaintext = runWhole(pipe(unwrapper(), opener), toBuffer(message));
  return { ...opener.origin(), plaintext };
}

/**
 * Yields only verified chunks, but the message is known to be whole only when `plaintext` ends without an error.
 * `origin` throws until then.
 */
export function openStream(
  message: ByteStream,
  keys: OpenOptions,
): { plaintext: AsyncGenerator<Uint8Array, void>; origin: () => Origin } {
  const opener = new Opener(keys);
  return { plaintext: runStream(pipe(unwrapper(), opener), message), origin: () => opener.origin() };
}

function sealer(options: SealOptions): Stage {
  const { header, packet } = sealHeader(options);
  const queue = new ByteQueue();
  const output = [packet];
  let index = 0;
  const sealNext = (length: number, final: boolean): void => {
    output.push(sealChunk(header, index++, { plaintext: queue.take(length), final }, options.sender));
  };
  return {
    write(bytes) {
      queue.push(bytes);
      // A full chunk waits for one more byte, since it may be the final one.
      while (queue.length > CHUNK_BYTES) sealNext(CHUNK_BYTES, false);
      return output.splice(0);
    },
    end() {
      sealNext(queue.length, true);
      return output.splice(0);
    },
  };
}

class Opener implements Stage {
  private readonly queue = new ByteQueue();
  private readonly output: Uint8Array[] = [];
  private readonly parser: Parser<Header>;
  private step: IteratorResult<number, Header>;

  constructor(keys: OpenOptions) {
    this.parser = this.readMessage(keys);
    this.step = this.parser.next();
  }

  write(bytes: Uint8Array): Uint8Array[] {
    this.queue.push(bytes);
    while (!this.step.done && this.queue.length >= this.step.value) {
      this.step = this.parser.next(this.queue.take(this.step.value));
    }
    if (this.step.done && this.queue.length > 0) {
      throw new ProtocolError('trailing-data', 'There is more data after the final chunk of the Saltpack message.');
    }
    return this.output.splice(0);
  }

  end(): Uint8Array[] {
    if (!this.step.done) throw truncated();
    return [];
  }

  origin(): Origin {
    if (!this.step.done) throw truncated();
    return { sender: this.step.value.sender, headerHash: this.step.value.hash };
  }

  private *readMessage(keys: OpenOptions): Parser<Header> {
    const header = yield* openHeader(keys);
    for (let index = 0; ; index++) {
      const { plaintext, final } = yield* openChunk(header, index);
      this.output.push(plaintext);
      if (final) return header;
    }
  }
}

function truncated(): ProtocolError {
  return new ProtocolError('truncated', 'The Saltpack message is truncated: its final chunk is missing.');
}
