// The MessagePack that Saltpack needs. msgpackr writes it but does not read it here: its decoder cannot wait for more
// input, trusts declared lengths, and builds objects from extensions in fields that Saltpack says to ignore.
import { Packr } from 'msgpackr';
import { toBuffer } from '../bytes.js';
import { ProtocolError } from '../errors.js';

/** A parser that yields how many bytes it needs next, and is resumed with exactly those. */
export type Parser<T> = Generator<number, T, Uint8Array>;

type Family = 'nil' | 'boolean' | 'integer' | 'string' | 'bytes' | 'array' | 'map' | 'other';

/** `size` is the value of a boolean or unsigned integer, the entries of a collection, or else the bytes that follow. */
interface Head {
  family: Family;
  size: number;
}

const MAX_IGNORED_BYTES = 2 ** 20;

/** Tags after which the size follows, in this many bytes. */
const SIZED = new Map<number, [Family, number]>([
  ...widths(0xc4, 'bytes', [1, 2, 4]),
  ...widths(0xcc, 'integer', [1, 2, 4]),
  ...widths(0xd9, 'string', [1, 2, 4]),
  ...widths(0xdc, 'array', [2, 4]),
  ...widths(0xde, 'map', [2, 4]),
]);
/** Extensions, which have a type byte after their size. */
const EXTENSIONS = new Map(widths(0xc7, 'other', [1, 2, 4]));
/** Floats, wide and signed integers and fixed extensions, which are this many bytes. */
const FIXED = new Map([
  ...widths(0xca, 'other', [4, 8]),
  ...widths(0xcf, 'other', [8, 1, 2, 4, 8]),
  ...widths(0xd4, 'other', [2, 3, 5, 9, 17]),
]);

const packr = new Packr({ useRecords: false });

/** Shortest-form MessagePack. */
export function pack(value: unknown): Uint8Array {
  return packr.pack(value);
}

/** Runs a parser over bytes that are all there, and all its own. */
export function parseWhole<T>(parser: Parser<T>, bytes: Uint8Array): T {
  let offset = 0;
  let step = parser.next();
  while (!step.done) {
    const start = offset;
    offset += step.value;
    if (offset > bytes.length) throw malformed();
    step = parser.next(bytes.subarray(start, offset));
  }
  if (offset < bytes.length) throw malformed();
  return step.value;
}

/** Reads the first `count` fields of an array with `fields`, and ignores any others. */
export function* readList<T>(count: number, fields: () => Parser<T>): Parser<T> {
  const length = yield* readSize('array');
  if (length < count) throw malformed();
  const value = yield* fields();
  yield* skip(length - count);
  return value;
}

/** The value of a boolean (0 or 1) or an integer, or the length of an array. */
export function* readSize(family: 'boolean' | 'integer' | 'array'): Parser<number> {
  const head = yield* readHead();
  if (head.family !== family) throw malformed();
  return head.size;
}

/** Checks the declared length before waiting for it. Go writes an absent byte string as nil. */
export function* readBytes(min: number, max: number, family: 'bytes' | 'string' = 'bytes'): Parser<Uint8Array> {
  const head = yield* readHead();
  if ((head.family !== family && head.family !== 'nil') || head.size < min) throw malformed();
  return yield checkSize(head.size, max);
}

function* skip(count: number): Parser<void> {
  // Counting the values still owed, instead of recursing, keeps deep nesting off the stack.
  for (let owed = count; owed > 0; owed--) {
    const { family, size } = yield* readHead();
    if (family === 'array') owed += size;
    else if (family === 'map') owed += 2 * size;
    else if (family !== 'integer' && family !== 'boolean') yield checkSize(size, MAX_IGNORED_BYTES);
  }
}

function* readHead(): Parser<Head> {
  const tag = yield* readUnsigned(1);
  if (tag < 0x80) return { family: 'integer', size: tag };
  if (tag < 0x90) return { family: 'map', size: tag - 0x80 };
  if (tag < 0xa0) return { family: 'array', size: tag - 0x90 };
  if (tag < 0xc0) return { family: 'string', size: tag - 0xa0 };
  if (tag === 0xc0) return { family: 'nil', size: 0 };
  if (tag === 0xc2 || tag === 0xc3) return { family: 'boolean', size: tag - 0xc2 };
  if (tag >= 0xe0) return { family: 'other', size: 0 };

  const sized = SIZED.get(tag);
  if (sized) return { family: sized[0], size: yield* readUnsigned(sized[1]) };
  const extension = EXTENSIONS.get(tag);
  if (extension) return { family: 'other', size: 1 + (yield* readUnsigned(extension[1])) };
  const fixed = FIXED.get(tag);
  if (fixed) return { family: 'other', size: fixed[1] };
  throw malformed();
}

function* readUnsigned(width: number): Parser<number> {
  return toBuffer(yield width).readUIntBE(0, width);
}

/** Table entries for a run of consecutive tags. */
function widths(firstTag: number, family: Family, bytes: number[]): [number, [Family, number]][] {
  return bytes.map((width, index) => [firstTag + index, [family, width]]);
}

function checkSize(size: number, max: number): number {
  if (size > max) throw new ProtocolError('too-large', `A Saltpack field has ${size} bytes; its limit is ${max}.`);
  return size;
}

function malformed(): ProtocolError {
  return new ProtocolError('malformed', 'This is not a Saltpack message, or it is damaged.');
}
