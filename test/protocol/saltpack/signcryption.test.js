import { buffer } from 'node:stream/consumers';
import { pack, unpack, unpackMultiple } from 'msgpackr';
import { describe, expect, test } from 'vitest';
import {
  armor,
  armorStream,
  deriveIdentity,
  open,
  openStream,
  seal,
  sealStream,
} from '../../../src/protocol/public.ts';
import { sealHeader, sha512 } from '../../../src/protocol/saltpack/header.ts';
import { sealChunk } from '../../../src/protocol/saltpack/payload.ts';
import { alice, bob, carol, flip, fromHex, hex, outcome, SAVED, utf8 } from '../helpers.js';

const MIB = 2 ** 20;
const toBob = { sender: alice, recipients: [bob.publicKey] };
const asBob = { identity: bob };
const short = seal('hello', toBob);
const opening = (...parts) => outcome(() => open(Buffer.concat(parts), asBob));

function* pieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

/** A valid message to Bob, made after `edit` has changed the fields of its header. */
function withHeader(edit, signer = alice) {
  const { header, packet } = sealHeader(toBob);
  const fields = unpack(unpack(packet));
  edit(fields);
  const bytes = Buffer.from(pack(fields));
  const chunk = { plaintext: Buffer.from('hello'), final: true };
  return Buffer.concat([pack(bytes), sealChunk({ ...header, hash: sha512(bytes) }, 0, chunk, signer)]);
}

test('a message opens for the last of 1,000 recipients', () => {
  const crowd = Array.from({ length: 1000 }, (_, index) => deriveIdentity(carol, `${index}`));
  const sealed = seal('to all', { sender: alice, recipients: crowd.map(({ publicKey }) => publicKey) });
  expect(utf8(open(sealed, { identity: crowd.at(-1) }).plaintext)).toBe('to all');
});

test('the header hash survives re-wrapping, and differs between messages', () => {
  const { headerHash } = open(short, asBob);
  expect(open(armor(short, { brand: 'X' }).replaceAll(' ', '\n> '), asBob).headerHash).toEqual(headerHash);
  expect(open(seal('hello', toBob), asBob).headerHash).not.toEqual(headerHash);
});

test('a wrong symmetric key under the right identifier is refused', () => {
  const named = (fill) => [{ identifier: Buffer.from('team'), key: Buffer.alloc(32, fill) }];
  const sealed = seal('hello', { sender: alice, symmetricKeys: named(1) });
  expect(outcome(() => open(sealed, { symmetricKeys: named(2) }))).toBe('undecryptable');
});

test.each([
  ['nobody', {}, 'malformed'],
  ['a key that is not on the curve', { recipients: [new Uint8Array(32)] }, 'bad-key'],
  ['a short symmetric key', { symmetricKeys: [{ identifier: Buffer.of(1), key: Buffer.alloc(16) }] }, 'bad-key'],
  ['more than fits a header', { symmetricKeys: [{ identifier: Buffer.alloc(MIB), key: alice.seed }] }, 'too-large'],
])('sealing to %s is refused', (_, recipients, code) => {
  expect(outcome(() => seal('hello', { sender: alice, ...recipients }))).toBe(code);
});

describe('later versions', () => {
  test('extra fields in the lists of the header are ignored, as is the minor version', () => {
    const message = withHeader((fields) => {
      fields[1] = [2, 7, 'beta'];
      fields[5][0].push([1.5, -300]);
      fields.push(new Map([['a', null]]), 'x'.repeat(300));
    });
    expect(utf8(open(message, asBob).plaintext)).toBe('hello');
  });

  test.each([
    ...['7f', 'e0', 'c0', 'c3', 'ccff', 'cdffff', 'ceffffffff', 'cf0000000000000001', 'd0ff', 'd1ffff', 'd2ffffffff'],
    ...['d3ffffffffffffffff', 'ca00000000', 'cb0000000000000000', 'a161', 'd90161', 'da000161', 'db0000000161'],
    ...['c40100', 'c5000100', 'c60000000100', '910a', 'dc00010a', 'dd000000010a', '810102', 'de00010102'],
    ...['df000000010102', 'd47200', 'd5630000', 'd66300000000', `d763${'00'.repeat(8)}`, `d863${'00'.repeat(16)}`],
    ...['c7016300', 'c800016300', 'c9000000016300'],
  ])('the MessagePack value %s is ignored as an extra field of a packet', (value) => {
    const packetAt = pack(unpackMultiple(short)[0]).length;
    // The packet's array grows from two fields to three.
    expect(opening(flip(short, packetAt), fromHex(value))).toBe('accepted');
    expect(opening(flip(short, packetAt), fromHex(value).subarray(0, -1))).toBe('truncated');
  });

  test('an extra field may be nested deeper than the stack', () => {
    const packetAt = pack(unpackMultiple(short)[0]).length;
    expect(opening(flip(short, packetAt), Buffer.alloc(50_000, 0x91), Buffer.of(0))).toBe('accepted');
  });

  test('other formats, major versions and modes are named as such', () => {
    expect(opening(withHeader((fields) => (fields[0] = 'sugarpack')))).toBe('malformed');
    expect(opening(withHeader((fields) => (fields[1] = [3, 0])))).toBe('unsupported');
    expect(opening(withHeader((fields) => (fields[2] = 0)))).toBe('unsupported');
    expect(opening(Buffer.from(armor(short, { kind: 'SIGNED MESSAGE' })))).toBe('unsupported');
  });
});

describe('tampering', () => {
  test.each([
    ['a signed', short],
    ['an anonymous', seal('hello', { sender: null, recipients: [carol.publicKey, bob.publicKey] })],
  ])('any altered bit of %s message is refused', (_, message) => {
    for (const at of message.keys()) {
      for (let bit = 0; bit < 8; bit++) expect(opening(flip(message, at, 1 << bit)), `byte ${at}`).not.toBe('accepted');
    }
    expect(opening(message)).toBe('accepted');
  });

  test('any altered character of the armor is refused', () => {
    const text = Buffer.from(armor(short).trim());
    for (const at of text.keys()) expect(opening(flip(text, at)), `character ${at}`).not.toBe('accepted');
  });

  test('a message cut off anywhere is reported as truncated', () => {
    for (const length of short.keys()) expect(opening(short.subarray(0, length))).toBe('truncated');
  });

  test("someone who knows the payload key cannot write in the sender's name", () => {
    expect(opening(withHeader(() => {}, carol))).toBe('bad-signature');
    expect(opening(withHeader(() => {}, null))).toBe('bad-signature');
  });

  test('chunks cannot be dropped, swapped, repeated, marked final or followed', () => {
    const packets = unpackMultiple(seal(Buffer.alloc(2 * MIB + 1), toBob));
    const [header, one, two, last] = packets.map((packet) => pack(packet));
    expect(opening(header, one, two, last)).toBe('accepted');
    expect(opening(header, one, two)).toBe('truncated');
    expect(opening(header, one, last)).toBe('undecryptable');
    expect(opening(header, two, one, last)).toBe('undecryptable');
    expect(opening(header, one, one, two, last)).toBe('undecryptable');
    expect(opening(header, pack([packets[1][0], true]))).toBe('undecryptable');
    expect(opening(header, one, two, last, Buffer.of(0))).toBe('trailing-data');
  });

  test('an oversized header or chunk is refused from its length alone', () => {
    expect(opening(fromHex('c6ffffffff'))).toBe('too-large');
    expect(opening(pack(unpackMultiple(short)[0]), fromHex('92c600100051'))).toBe('too-large');
  });
});

describe('streams', () => {
  test.each([['binary', () => short], ...SAVED])('a message saved as %s opens byte by byte', async (_, save) => {
    const { plaintext, origin } = openStream(pieces(save(armor(short)), 1), asBob);
    expect(utf8(await buffer(plaintext))).toBe('hello');
    expect(hex(origin().sender)).toBe(hex(alice.publicKey));
  });

  test('output flows while less than two chunks of input are held', async () => {
    let [read, written] = [0, 0];
    function* source() {
      for (; read < 5 * MIB; read += 50_000) yield Buffer.alloc(50_000, 'salt');
    }
    for await (const chunk of openStream(armorStream(sealStream(source(), toBob)), asBob).plaintext) {
      expect(Buffer.alloc(chunk.length, 'salt').equals(chunk)).toBe(true);
      written += chunk.length;
      expect(read - written).toBeLessThan(2 * MIB);
    }
    expect(written).toBe(read);
  });

  test('an empty stream is a message too', async () => {
    expect(open(await buffer(sealStream([], toBob)), asBob).plaintext).toHaveLength(0);
  });

  test('a truncated stream fails, and names no sender', async () => {
    const { plaintext, origin } = openStream([short.subarray(0, -1)], asBob);
    await expect(buffer(plaintext)).rejects.toMatchObject({ code: 'truncated' });
    expect(outcome(origin)).toBe('truncated');
  });
});
