import { buffer } from 'node:stream/consumers';
import * as other from '@samuelthomas2774/saltpack';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { armor, armorStream, dearmor } from '../../../src/protocol/public.ts';
import { fromHex, hex, outcome, seeded, utf8, vectors } from '../helpers.js';

const framed = (payload, begin = 'SALTPACK SIGNED MESSAGE', end = begin) => `BEGIN ${begin}. ${payload}. END ${end}.`;

test.each(vectors('saltpack').armor)('armor vector %# reproduces both ways', ({ bytes, armored }) => {
  const [, brand, kind] = /^BEGIN (?:(\w+) )?SALTPACK (\w+ \w+)\./.exec(armored);
  expect(armor(fromHex(bytes), { kind, brand })).toBe(armored);
  expect(dearmor(armored)).toEqual({ bytes: fromHex(bytes), kind, brand });
});

test('armor that a mail client wrapped and quoted twice still reads', () => {
  const bytes = Buffer.alloc(100, 'salt');
  const quoted = `> > ${armor(bytes, { brand: 'ACME' }).replaceAll(/\s/g, '\r\n> >\t')}`;
  expect(dearmor(quoted)).toEqual({ bytes, kind: 'ENCRYPTED MESSAGE', brand: 'ACME' });
});

test('a stream in any pieces gives the same armor, and another implementation agrees both ways', async () => {
  const pieces = fc.array(fc.uint8Array({ minLength: 1, maxLength: 900, size: 'max' }), { minLength: 1, maxLength: 8 });
  const property = fc.asyncProperty(pieces, async (parts) => {
    const bytes = Buffer.concat(parts);
    expect(utf8(await buffer(armorStream(parts)))).toBe(armor(bytes));
    expect(hex(other.dearmor(armor(bytes)))).toBe(hex(bytes));
    expect(hex(dearmor(other.armor(bytes, { message_type: other.MessageType.ENCRYPTION })).bytes)).toBe(hex(bytes));
  });
  await fc.assert(property, seeded(30));
});

test.each([
  ['an empty payload', framed(''), 'accepted'],
  ['a brand of 128 letters', framed('00', `${'A'.repeat(128)} SALTPACK SIGNED MESSAGE`), 'accepted'],
  ['a brand of 129 letters', framed('00', `${'A'.repeat(129)} SALTPACK SIGNED MESSAGE`), 'malformed'],
  ['a header of 512 characters', ' '.repeat(483) + framed('00'), 'accepted'],
  ['a header of 513 characters', ' '.repeat(484) + framed('00'), 'malformed'],
  ['an unknown kind', framed('00', 'SALTPACK SECRET MESSAGE'), 'malformed'],
  ['another kind in the footer', framed('00', undefined, 'SALTPACK ENCRYPTED MESSAGE'), 'malformed'],
  ['a brand in the footer only', framed('00', undefined, 'ACME SALTPACK SIGNED MESSAGE'), 'malformed'],
  ['punctuation in the payload', framed('0_0'), 'malformed'],
  ['a block that is too large', framed('zz'), 'block-overflow'],
  ['a block of one character', framed('0'), 'block-length'],
  ['no footer', 'BEGIN SALTPACK SIGNED MESSAGE. 00.', 'truncated'],
  ['no last period', framed('00').slice(0, -1), 'truncated'],
  ['text after the footer', `${framed('00')} bye`, 'trailing-data'],
  ['nothing', '', 'malformed'],
])('armor with %s', (_, text, expected) => {
  expect(outcome(() => dearmor(text))).toBe(expected);
});

test.each(['', 'MY APP', 'a.b'])('%j cannot be a brand', (brand) => {
  expect(outcome(() => armor(Uint8Array.of(0), { brand }))).toBe('malformed');
});
