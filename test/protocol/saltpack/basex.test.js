import fc from 'fast-check';
import { expect, test } from 'vitest';
import { BaseX } from '../../../src/protocol/public.ts';
import { fromHex, hex, outcome, seeded } from '../helpers.js';

const decimal = new BaseX('0123456789', 2);
const alphabet = (size) => Array.from({ length: size }, (_, index) => String.fromCodePoint(0x10000 + index));

/** The specification's arithmetic, as it is written there. */
function encodeBlock(letters, bytes) {
  const base = BigInt(letters.length);
  let value = BigInt(`0x${hex(bytes)}`);
  let text = '';
  for (let room = 1n; room < 256n ** BigInt(bytes.length); room *= base, value /= base) {
    text = letters[value % base] + text;
  }
  return text;
}

test("the specification's examples hold", () => {
  expect(decimal.encode(fromHex('00ff'))).toBe('00255');
  expect(hex(decimal.decode('00255'))).toBe('00ff');
  const base64 = new BaseX('ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/', 3);
  expect(base64.encode(Buffer.from('ManMa'))).toBe('TWFuE1h');
  expect([29, 32, 227].map((size) => new BaseX(alphabet(62).join(''), size).blockChars)).toEqual([39, 43, 305]);
});

test.each([
  ['65535255', 'accepted'],
  ['65536', 'block-overflow'],
  ['70000', 'block-overflow'],
  ['00000256', 'block-overflow'],
  ['0000', 'block-length'],
  ['000000', 'block-length'],
  ['0025x', 'malformed'],
])('decimal %s is %s', (text, expected) => {
  expect(outcome(() => decimal.decode(text))).toBe(expected);
});

test('any alphabet and block size agree with plain arithmetic, both ways', () => {
  const bytes = fc.array(fc.oneof(fc.nat(255), fc.constantFrom(0, 255)), { maxLength: 200, size: 'max' });
  const base = fc.oneof(fc.integer({ min: 2, max: 256 }), fc.constantFrom(2, 16, 64, 128, 256));
  const property = fc.property(base, fc.integer({ min: 1, max: 70 }), bytes, (size, blockBytes, values) => {
    const letters = alphabet(size);
    const codec = new BaseX(letters.join(''), blockBytes);
    let expected = '';
    for (let at = 0; at < values.length; at += blockBytes) {
      expected += encodeBlock(letters, values.slice(at, at + blockBytes));
    }
    expect(codec.encode(Uint8Array.from(values))).toBe(expected);
    expect([...codec.decode(expected)]).toEqual(values);
  });
  fc.assert(property, seeded(400));
});

test('an alphabet may have far more than 256 letters', () => {
  const letters = alphabet(100_000);
  const codec = new BaseX(letters.join(''), 352);
  const bytes = Uint8Array.from({ length: 352 }, (_, index) => 255 - index);
  expect(codec.encode(bytes)).toBe(encodeBlock(letters, bytes));
  expect(hex(codec.decode(codec.encode(bytes)))).toBe(hex(bytes));
});

test.each([
  ['a', 1],
  ['aba', 1],
  ['ab', 0],
  ['ab', 1.5],
])('alphabet %j with block size %d is refused', (letters, blockBytes) => {
  expect(outcome(() => new BaseX(letters, blockBytes))).toBe('malformed');
});
