import { createHash } from 'node:crypto';
import * as other from '@samuelthomas2774/saltpack';
import { describe, expect, test } from 'vitest';
import { armor, dearmor, open, seal } from '../../../src/protocol/public.ts';
import { toX25519Private, toX25519Public } from '../../../src/protocol/x25519.ts';
import { alice, bob, carol, drawing, fromHex, hex, outcome, utf8, vectors } from '../helpers.js';

const cases = vectors('saltpack');
const sha256 = (content) => createHash('sha256').update(content).digest('hex');
const counting = (length) =>
  Buffer.alloc(
    length,
    Uint8Array.from({ length: 251 }, (_, index) => index),
  );

describe("Keybase's vectors", () => {
  const keys = {
    'alice@example.org': { identity: alice },
    'bob@example.org': { identity: bob },
    'carol@example.org': { identity: carol },
    symmetric: {
      symmetricKeys: [{ identifier: fromHex(cases.symmetric.identifier), key: fromHex(cases.symmetric.key) }],
    },
  };

  test.each(cases.open)('open for their recipients only: $name', ({ armored, opensWith, plaintext, sender }) => {
    for (const [name, key] of Object.entries(keys)) {
      if (opensWith.includes(name)) {
        const opened = open(armored, key);
        expect(utf8(opened.plaintext)).toBe(plaintext);
        expect(opened.sender).toEqual(sender && keys[sender].identity.publicKey);
      } else {
        expect(outcome(() => open(armored, key))).toBe('not-recipient');
      }
    }
    const { bytes, ...frame } = dearmor(armored);
    expect(armor(bytes, frame)).toBe(armored);
  });

  test.each(cases.seal)('seal byte for byte: $length bytes', (vector) => {
    const plaintext = counting(vector.length);
    const random = drawing(vector.payloadKey, vector.ephemeralPrivate);
    const armored = armor(seal(plaintext, { sender: alice, recipients: [bob.publicKey], random }));
    expect([armored.length, sha256(armored)]).toEqual([vector.armoredLength, vector.armoredSha256]);
    if (vector.armored) expect(armored).toBe(vector.armored);
    expect(sha256(open(armored, { identity: bob }).plaintext)).toBe(sha256(plaintext));
  });
});

describe.each([
  { name: 'a short message', length: 100, sender: alice },
  { name: 'an anonymous message', length: 100, sender: null },
  { name: 'a message of two chunks', length: 2 ** 20 + 5, sender: alice },
])('$name and @samuelthomas2774/saltpack', ({ length, sender }) => {
  const plaintext = counting(length);
  // That library refuses identifiers of any other length.
  const shared = { identifier: Buffer.alloc(32, 'team'), key: Buffer.alloc(32, 7) };
  const theirShared = new other.SymmetricKeyRecipient(shared.identifier, shared.key);
  const expected = [sha256(plaintext), sender && hex(sender.publicKey)];

  test('it opens ours', async () => {
    const sealed = seal(plaintext, { sender, recipients: [carol.publicKey, bob.publicKey], symmetricKeys: [shared] });
    for (const key of [{ publicKey: toX25519Public(bob.publicKey), secretKey: toX25519Private(bob) }, theirShared]) {
      const opened = await other.designcrypt(sealed, key);
      expect([sha256(opened), opened.sender_public_key && hex(opened.sender_public_key)]).toEqual(expected);
    }
  });

  test('we open its', async () => {
    const recipients = [toX25519Public(carol.publicKey), toX25519Public(bob.publicKey), theirShared];
    const armored = await other.signcryptAndArmor(plaintext, sender, recipients);
    for (const key of [{ identity: bob }, { symmetricKeys: [shared] }]) {
      const opened = open(armored, key);
      expect([sha256(opened.plaintext), opened.sender && hex(opened.sender)]).toEqual(expected);
    }
  });
});
