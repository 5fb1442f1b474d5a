// Every Saltpack format is written once, as a stage; whole messages and streams are two ways to drive it.

/** Takes bytes in pieces of any size, and returns the output that each piece completes. */
export interface Stage {
  write(bytes: Uint8Array): Uint8Array[];
  end(): Uint8Array[];
}

export type ByteStream = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export function runWhole(stage: Stage, input: Uint8Array): Buffer {
  return Buffer.concat([...stage.write(input), ...stage.end()]);
}

export async function* runStream(stage: Stage, input: ByteStream): AsyncGenerator<Uint8Array, void> {
  for await (const bytes of input) yield* stage.write(bytes);
  yield* stage.end();
}

/** Feeds the output of `first` to `second`. */
export function pipe(first: Stage, second: Stage): Stage {
  const pass = (pieces: Uint8Array[]): Uint8Array[] => pieces.flatMap((piece) => second.write(piece));
  return { write: (bytes) => pass(first.write(bytes)), end: () => [...pass(first.end()), ...second.end()] };
}

/** Bytes that wait until there are enough of them. */
export class ByteQueue {
  length = 0;
  private readonly pieces: Uint8Array[] = [];

  push(bytes: Uint8Array): void {
    if (bytes.length > 0) this.pieces.push(bytes);
    this.length += bytes.length;
  }

  /** Removes `count` bytes, which must be there. Copies only when they lie in several pieces. */
  take(count: number): Uint8Array {
    let [head = new Uint8Array(0)] = this.pieces;
    if (head.length < count) head = Buffer.concat(this.pieces.splice(0));
    if (head.length > count) this.pieces[0] = head.subarray(count);
    else this.pieces.shift();
    this.length -= count;
    return head.subarray(0, count);
  }
}
