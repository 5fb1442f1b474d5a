import { describe, expect, test } from 'vitest';
import { acknowledge, complete, offer, sessionLookupKey } from '../../../src/protocol/public.ts';
import { formatSealed, formatWire, isWire, parseWire } from '../../../src/protocol/public.ts';
import { ratchetEncrypt, startSending } from '../../../src/protocol/ratchet/ratchet.ts';
import { ackerSecret } from '../../../src/protocol/ratchet/x3dh.ts';
import { secureRandom } from '../../../src/protocol/bytes.ts';
import { generateKeyPair } from '../../../src/protocol/x25519.ts';
import { alice, bob, carol, flip, hex, outcome } from '../helpers.js';

const { pending, message: offered } = offer(alice, 'Alice@example.org', bob.publicKey);
const ack = acknowledge(bob, offered, 'spec').message;

test('two Acks to one Offer have their own ids, and each opens in its own dialect only', () => {
  const [go, spec] = ['go', 'spec'].map((dialect) => acknowledge(bob, offered, dialect));
  expect(sessionLookupKey(go.session.id)).not.toBe(sessionLookupKey(spec.session.id));
  expect(complete(alice, pending, go.message).dialect).toBe('go');
  expect(complete(alice, pending, spec.message).dialect).toBe('spec');
  expect(outcome(() => complete(alice, pending, go.message, ['spec']))).toBe('undecryptable');
  expect(outcome(() => complete(alice, pending, spec.message, ['go']))).toBe('undecryptable');
});

test('an Offer whose prekey its key did not sign is refused', () => {
  const forged = [{ identityKey: carol.publicKey }, { prekey: flip(offered.prekey, 0) }];
  for (const change of forged) {
    expect(outcome(() => acknowledge(bob, { ...offered, ...change }, 'spec'))).toBe('bad-signature');
  }
});

test('only the peer that an Offer went to can acknowledge it', () => {
  expect(outcome(() => complete(alice, pending, acknowledge(carol, offered, 'spec').message))).toBe('bad-key');
});

test('an Ack does not complete another Offer', () => {
  const other = offer(alice, 'alice@example.org', bob.publicKey).pending;
  expect(outcome(() => complete(alice, other, ack))).toBe('wrong-session');
});

test('an Ack with a low-order key is refused', () => {
  expect(outcome(() => complete(alice, pending, { ...ack, ephemeralKey: new Uint8Array(32) }))).toBe('bad-key');
});

test.each([
  [15, 'truncated'],
  [16, 'accepted'],
  [100, 'accepted'],
])('an Ack with %i bytes of plaintext is %s', (length, expected) => {
  const ephemeral = generateKeyPair(secureRandom);
  const ratchet = startSending(ackerSecret(bob, ephemeral, offered, 'spec'), offered.prekey, secureRandom);
  const binding = { dialect: 'spec', associatedData: Buffer.concat([bob.publicKey, alice.publicKey]) };
  const { ciphertext } = ratchetEncrypt(ratchet, secureRandom(length), binding);
  const message = { ...ack, ephemeralKey: ephemeral.publicKey, ciphertext };
  expect(outcome(() => complete(alice, pending, message))).toBe(expected);
});

describe('on the wire', () => {
  const body = { sessionId: pending.id, ciphertext: Uint8Array.of(1, 2, 3) };

  test.each([offered, ack, { type: 'data', ...body }, { type: 'close', ...body }])(
    'a message of type $type reads bare, sealed and amid whitespace',
    (message) => {
      const bare = formatWire(message);
      for (const wire of [bare, formatSealed(message, bob.publicKey), Buffer.from(` \r\n${bare}\n`)]) {
        expect(isWire(wire)).toBe(true);
        expect(formatWire(parseWire(wire, bob))).toBe(bare);
      }
    },
  );

  test('a sealed Offer opens for its recipient only', () => {
    const wire = formatSealed(offered, bob.publicKey);
    const { address, identityKey } = parseWire(wire, bob);
    expect([wire.slice(0, 6), address, hex(identityKey)]).toEqual([
      '!RAT!5',
      'alice@example.org',
      hex(alice.publicKey),
    ]);
    expect(outcome(() => parseWire(wire, carol))).toBe('undecryptable');
  });

  test('Saltpack is not taken for v2', () => {
    expect(isWire('BEGIN SALTPACK ENCRYPTED MESSAGE.')).toBe(false);
  });

  test.each([
    ['no end', '!RAT!3AAAA', 'malformed'],
    ['standard base64', '!RAT!3AA+/!CHT!', 'malformed'],
    ['an unknown type', '!RAT!6AAAA!CHT!', 'unsupported'],
    ['too few bytes', '!RAT!1AAAA!CHT!', 'truncated'],
    ['a path for an address', formatWire({ ...offered, address: 'a@example.org/x' }), 'malformed'],
  ])('a message with %s is refused', (_, wire, code) => {
    expect(outcome(() => parseWire(wire, bob))).toBe(code);
  });
});
