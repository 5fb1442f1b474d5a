import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { bech32, bech32m } from '@scure/base';
import ssbKeys from 'ssb-keys';
import { describe, expect, onTestFinished, test } from 'vitest';
import { addressHash, deriveIdentity, formatKey, formatKeyFile, formatMultikey } from '../../src/protocol/public.ts';
import { generateIdentity, identityFromSeed, parseKeyFile, parsePublicKey } from '../../src/protocol/public.ts';
import { toX25519Public } from '../../src/protocol/x25519.ts';
import { alice, bob, flip, fromHex, hex, outcome, SAVED, vectors } from './helpers.js';

const { keys } = vectors('keys');
const [{ kex, keyFile }] = keys;
const read = (text) => parseKeyFile(Buffer.from(text));

test.each(keys)('the keys of $address match the vectors', (vector) => {
  const identity = identityFromSeed(fromHex(vector.seed));
  expect(hex(identity.publicKey)).toBe(vector.ed25519Public);
  expect(hex(toX25519Public(identity.publicKey))).toBe(vector.x25519Public);
  expect(addressHash(vector.address)).toBe(vector.addressHash);
  expect(formatKey(identity.publicKey)).toBe(vector.kex);
  expect(formatMultikey(identity.publicKey)).toBe(vector.ssbMultikey);
  expect(hex(parsePublicKey(vector.kex))).toBe(vector.ed25519Public);
  expect(hex(parsePublicKey(vector.ssbMultikey))).toBe(vector.ed25519Public);
  expect(read(vector.keyFile)).toEqual({ identity, address: vector.address });
  // The vector's time has an offset, and we write UTC.
  expect(formatKeyFile({ identity, address: vector.address }, Date.parse('2026-01-05T09:30:00+01:00'))).toBe(
    vector.keyFile.replace('09:30:00+01:00', '08:30:00Z'),
  );
});

test('a new identity is random, and a derived one depends on parent and label alone', () => {
  const derived = [deriveIdentity(alice, 'ops'), deriveIdentity(alice, 'dev'), deriveIdentity(bob, 'ops')];
  const all = [alice, bob, generateIdentity(), generateIdentity(), ...derived];
  expect(new Set(all.map(({ publicKey }) => hex(publicKey))).size).toBe(all.length);
  expect(deriveIdentity(alice, 'ops')).toEqual(derived[0]);
});

test('derived identities never change, because peers pin them', () => {
  expect(hex(deriveIdentity(alice, 'ops').seed)).toBe(
    'ba9520fe35954e6cf3c0960cf1f33ac8f950e0700a40d76edb9e440c3066d0ff',
  );
});

test('a public key may have stray spaces or be in capitals', () => {
  expect(hex(parsePublicKey(` ${kex.toUpperCase()}\r\n`))).toBe(hex(alice.publicKey));
});

test.each([
  ['a typing error', kex.replace('tync', 'tnyc')],
  ['a missing end', kex.slice(0, -1)],
  ['a Bech32m checksum', bech32m.encode('kex', bech32.toWords(alice.publicKey))],
  ['another prefix', bech32.encode('kex1x', bech32.toWords(alice.publicKey))],
  ['31 bytes', bech32.encode('kex', bech32.toWords(alice.publicKey.subarray(1)))],
  ['nothing', ''],
])('a public key with %s is refused', (_, text) => {
  expect(outcome(() => parsePublicKey(text))).toBe('malformed');
});

describe('a key file', () => {
  const [created, publicKey, secret, user] = keyFile.split('\n');

  test.each(SAVED)('reads when saved as %s', (_, save) => {
    expect(parseKeyFile(save(keyFile))).toEqual({ identity: alice, address: 'alice@example.org' });
  });

  test('may have its comments in any order, or none', () => {
    expect(read(`  ${user.toUpperCase()} \n\n ${secret} \n${publicKey}\n${created}`).address).toBe('alice@example.org');
    expect(read(secret)).toEqual({ identity: alice });
    expect(read(formatKeyFile({ identity: bob }))).toEqual({ identity: bob });
  });

  test.each([false, true])('from ssb-keys gives the same identity (legacy form: %s)', (legacy) => {
    const folder = mkdtempSync(join(tmpdir(), 'ssb-secret-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const { id } = ssbKeys.createSync(join(folder, 'secret'), 'ed25519', legacy);
    for (const [, save] of SAVED) {
      const { identity } = parseKeyFile(save(readFileSync(join(folder, 'secret'), 'utf8')));
      expect(formatMultikey(identity.publicKey)).toBe(id);
    }
  });

  test.each([
    ['comments only', created, /No secret key/],
    ['two keys', keyFile + keys[1].keyFile, /No secret key/],
    ['a public key', kex, /holds a public key/],
    ['a damaged secret', flip(alice.secretKey, 3).toString('base64'), /halves do not match/],
    ['broken JSON', `{"private": "${secret}`, /^The JSON in this SSB secret file is damaged/],
    ['another curve', `{"curve": "k256", "private": "${secret}"}`, /Only an ed25519/],
    ['a megabyte', '#'.repeat(2 ** 20), /too large/],
  ])('with %s is refused, with the reason', (_, text, reason) => {
    expect(() => read(text)).toThrow(reason);
  });
});
