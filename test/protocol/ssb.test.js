import fc from 'fast-check';
import ssbKeys from 'ssb-keys';
import ref from 'ssb-ref';
import { expect, test } from 'vitest';
import { formatMultibox, formatMultifeed, formatMultihash, formatMultikey } from '../../src/protocol/public.ts';
import { multihash, parseMultibox, parseMultifeed, parseMultihash, parseMultikey } from '../../src/protocol/public.ts';
import { alice, hex, outcome, seeded } from './helpers.js';

const bytes32 = fc.uint8Array({ minLength: 32, maxLength: 32 });
const KEY = formatMultikey(alice.publicKey);
const BASE64 = KEY.slice(1, 45);

test('ssb-ref accepts our keys, feeds and hashes, and they read back', () => {
  const property = fc.property(bytes32, (bytes) => {
    const feed = formatMultifeed({ kind: 'multikey', key: bytes });
    expect([ref.type(feed), hex(parseMultifeed(feed).key)]).toEqual(['feed', hex(bytes)]);
    expect(formatMultikey(bytes)).toBe(feed);
    for (const [target, type] of Object.entries({ message: 'msg', blob: 'blob' })) {
      const text = formatMultihash(target, bytes);
      expect(ref.type(text)).toBe(type);
      expect(parseMultihash(text)).toEqual({ target, digest: Buffer.from(bytes) });
    }
  });
  fc.assert(property, seeded(100));
});

test('ssb-ref and we agree on which altered references are valid', () => {
  // ssb-ref takes any character for the period of a feed id.
  const place = fc.nat(52).filter((at) => at !== KEY.indexOf('.'));
  const edit = fc.tuple(place, fc.constantFrom('', '=', 'A', 'B', 'w', '-', '_', ' ', '.', 'AA'));
  const property = fc.property(bytes32, edit, (bytes, [at, replacement]) => {
    const alter = (text) => text.slice(0, at) + replacement + text.slice(at + 1);
    const key = alter(formatMultikey(bytes));
    const hash = alter(formatMultihash('message', bytes));
    expect(outcome(() => parseMultikey(key)) === 'accepted').toBe(ref.isFeedId(key));
    expect(outcome(() => parseMultihash(hash)) === 'accepted').toBe(ref.isMsgId(hash));
  });
  fc.assert(property, seeded(1000));
});

test('keys, hashes and boxes agree with ssb-keys', () => {
  const keys = ssbKeys.generate('ed25519', Buffer.from(alice.seed));
  expect(KEY).toBe(keys.id);
  expect(hex(parseMultikey(keys.id))).toBe(hex(alice.publicKey));
  expect(multihash('message', 'hello')).toBe(`%${ssbKeys.hash('hello')}`);
  expect(multihash('blob', Uint8Array.of(0, 255))).toBe(`&${ssbKeys.hash(Buffer.of(0, 255))}`);

  const { ciphertext, algorithm } = parseMultibox(ssbKeys.box({ text: 'hi' }, [keys.id]));
  expect(algorithm).toBe(0n);
  expect(ssbKeys.unbox(formatMultibox(ciphertext, algorithm), keys)).toEqual({ text: 'hi' });
});

test.each([
  [0n, ''],
  [1n, '1'],
  [18n, 'J'],
  [32n, '10'],
  [2n ** 60n, '1000000000000'],
  [2n ** 64n - 1n, 'FZZZZZZZZZZZZ'],
])('multibox algorithm %s is written .box%s', (algorithm, suffix) => {
  expect(formatMultibox(Uint8Array.of(1), algorithm)).toBe(`AQ==.box${suffix}`);
  expect(parseMultibox(`AQ==.box${suffix}`)).toEqual({ ciphertext: Buffer.of(1), algorithm });
});

test.each([
  ...['AQ==', 'AQ.box', 'AQ===.box', 'AR==.box', 'AQ==AQ==.box', '-_8=.box', ' AQ==.box', 'AQ==.box\n'],
  ...['0', '01', 'a', 'I', 'L', 'O', 'U', 'G000000000000', '10000000000000'].map((suffix) => `AQ==.box${suffix}`),
])('%j is no multibox', (text) => {
  expect(outcome(() => parseMultibox(text))).toBe('malformed');
});

test.each([
  `${BASE64}.ed25519`,
  `@${BASE64} ed25519`,
  `@${BASE64}.ED25519`,
  `@${BASE64}.sha256`,
  `%${BASE64}.ed25519`,
  '@AQ==.ed25519',
])('%s is neither a multikey nor a multihash', (text) => {
  expect([outcome(() => parseMultikey(text)), outcome(() => parseMultihash(text))]).toEqual(['malformed', 'malformed']);
});

test('values that have no encoding are refused', () => {
  expect(outcome(() => formatMultibox(Uint8Array.of(1), 2n ** 64n))).toBe('malformed');
  expect(outcome(() => formatMultibox(Uint8Array.of(1), -1n))).toBe('malformed');
  expect(outcome(() => formatMultihash('blob', new Uint8Array(31)))).toBe('malformed');
});
