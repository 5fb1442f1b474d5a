import fc from 'fast-check';
import { pack, unpack } from 'msgpackr';
import { describe, expect, test } from 'vitest';
import { acceptClose, close, decrypt, encrypt, formatLine, isNearlySpent } from '../../../src/protocol/public.ts';
import { acknowledge, complete, formatWire, offer, parseLines, parseWire } from '../../../src/protocol/public.ts';
import { alice, bob, connect, flip, outcome, seeded, utf8 } from '../helpers.js';

const sendMany = (party, count) => Array.from({ length: count }, (_, index) => party.send(`${index}`));
const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

/** Every copy of `wire` with one bit of its payload flipped, and the place of that byte. */
function* alterations(wire) {
  const payload = Buffer.from(wire.slice(6, -5), 'base64url');
  for (const at of payload.keys()) {
    for (let bit = 0; bit < 8; bit++) {
      yield [at, `${wire.slice(0, 6)}${flip(payload, at, 1 << bit).toString('base64url')}!CHT!`];
    }
  }
}

describe.each(['spec', 'go'])('a %s session', (dialect) => {
  test('delivers each message that arrives exactly once, through loss, delay, repetition and restarts', () => {
    const action = fc.record({ side: fc.nat(1), does: fc.constantFrom('send', 'receive', 'restart'), pick: fc.nat(8) });
    const property = fc.property(fc.array(action, { maxLength: 120, size: 'max' }), (actions) => {
      const parties = connect(dialect);
      const inboxes = [[], []];
      const receive = (side, message) => {
        if (message.arrived) expect(outcome(() => parties[side].read(message.wire))).not.toBe('accepted');
        else expect(parties[side].read(message.wire)).toBe(message.text);
        message.arrived = true;
      };

      actions.forEach(({ side, does, pick }, index) => {
        const waiting = inboxes[side].at(-1 - pick) ?? inboxes[side].at(-1);
        if (does === 'send') inboxes[1 - side].push({ text: `${index}`, wire: parties[side].send(`${index}`) });
        if (does === 'receive' && waiting) receive(side, waiting);
        if (does === 'restart') parties[side].session = unpack(pack(parties[side].session));
      });
      inboxes.forEach((inbox, side) => inbox.forEach((message) => receive(side, message)));
      expect(parties.flatMap(({ session }) => session.ratchet.skipped)).toEqual([]);
    });
    fc.assert(property, seeded(40));
  });

  test('never changes the state that it is given', () => {
    const [a, b] = connect(dialect);
    const [late, first] = sendMany(a, 2);
    for (const step of [() => b.read(first), () => b.read(late), () => b.send('hi'), () => close(b.session)]) {
      const { session } = b;
      const before = Buffer.from(pack(session));
      step();
      expect(pack(session).equals(before)).toBe(true);
    }
  });

  test('closes, and still reads a message that the Close overtook', () => {
    const [a, b] = connect(dialect);
    const last = a.send('bye');
    b.session = acceptClose(b.session, parseWire(formatWire(close(a.session).message), bob));
    expect(b.read(last)).toBe('bye');
  });

  test('takes neither Data for a Close nor a Close for Data', () => {
    const [a, b] = connect(dialect);
    expect(outcome(() => acceptClose(b.session, encrypt(a.session, 'hi').message))).toBe('malformed');
    expect(outcome(() => decrypt(b.session, close(a.session).message))).not.toBe('accepted');
  });

  test("refuses another session's messages", () => {
    const [[a], [, b]] = [connect(dialect), connect(dialect)];
    expect(outcome(() => b.read(a.send('hi')))).toBe('wrong-session');
    expect(outcome(() => acceptClose(b.session, close(a.session).message))).toBe('wrong-session');
  });
});

describe('limits', () => {
  test('a gap of 1,000 is bridged and one of 1,001 is refused', () => {
    const [a, b] = connect('spec');
    const wires = sendMany(a, 1002);
    expect(outcome(() => b.read(wires[1001]))).toBe('too-far-ahead');
    expect([1000, 1001, 0].map((index) => b.read(wires[index]))).toEqual(['1000', '1001', '0']);
    expect(outcome(() => b.read(wires[0]))).toBe('replayed');
  });

  test('the newest 2,000 skipped keys are kept', () => {
    const [a, b] = connect('spec');
    const wires = sendMany(a, 2004);
    for (const index of [1000, 2001, 2003]) b.read(wires[index]);
    expect(b.session.ratchet.skipped).toHaveLength(2000);
    expect(outcome(() => b.read(wires[0]))).toBe('replayed');
    expect(b.read(wires[1])).toBe('1');
  });

  test('a chain warns before its counter ends, never wraps, and is renewed by an answer', () => {
    const [a, b] = connect('spec');
    const windTo = (next) => (a.session.ratchet.sending.next = b.session.ratchet.receiving.next = next);
    b.read(a.send('first'));
    windTo(64_999);
    expect(isNearlySpent(a.session)).toBe(false);
    b.read(a.send('one more'));
    expect(isNearlySpent(a.session)).toBe(true);

    windTo(65_534);
    expect(b.read(a.send('last'))).toBe('last');
    expect(outcome(() => a.send('too many'))).toBe('exhausted');

    a.read(b.send('answer'));
    expect(isNearlySpent(a.session)).toBe(false);
    expect(b.read(a.send('again'))).toBe('again');
  });
});

describe('tampering', () => {
  // The format authenticates neither the time in the session id nor the header's count of the previous chain.
  const IGNORED_IN_DATA = [...range(0, 6), 48, 49];

  test.each(['a new chain', 'the current chain', 'a skipped key'])(
    'any altered bit of spec Data on %s is refused or harmless',
    (path) => {
      const [a, b] = connect('spec');
      const wires = sendMany(a, 4);
      if (path === 'the current chain') b.read(wires[0]);
      if (path === 'a skipped key') b.read(wires[2]);

      const { session } = b;
      const accepted = new Set();
      for (const [at, altered] of alterations(wires[1])) {
        b.session = session;
        let text;
        if (outcome(() => (text = b.read(altered))) === 'accepted') accepted.add(at);
        else text = b.read(wires[1]);
        expect([text, b.read(wires[3])]).toEqual(['1', '3']);
      }
      expect([...accepted]).toEqual(IGNORED_IN_DATA);
    },
  );

  test('any altered bit of a spec Close is refused, the ignored bytes aside', () => {
    const [a, b] = connect('spec');
    const accepted = [...alterations(formatWire(close(a.session).message))]
      .filter(([, altered]) => outcome(() => acceptClose(b.session, parseWire(altered, bob))) === 'accepted')
      .map(([at]) => at);
    expect([...new Set(accepted)]).toEqual(IGNORED_IN_DATA);
  });

  test('any altered bit of a spec Ack is refused, the ignored bytes aside', () => {
    const { pending, message } = offer(alice, 'alice@example.org', bob.publicKey);
    const accepted = [...alterations(formatWire(acknowledge(bob, message, 'spec').message))]
      .filter(([, altered]) => outcome(() => complete(alice, pending, parseWire(altered, alice))) === 'accepted')
      .map(([at]) => at);
    expect([...new Set(accepted)]).toEqual([...range(64, 70), 112, 113]);
  });

  test("a spec session refuses the go dialect's plain Close", () => {
    const [, b] = connect('spec');
    const forged = { type: 'close', sessionId: b.session.id, ciphertext: Uint8Array.of(0xff) };
    expect(outcome(() => acceptClose(b.session, forged))).toBe('truncated');
  });

  test('go accepts an altered ciphertext, which only the line format then catches', () => {
    const [a, b] = connect('go');
    const line = formatLine({ time: 0, sender: 'alice@example.org', text: 'pay 100 to the usual account' });
    const { message } = encrypt(a.session, line);
    const { plaintext } = decrypt(b.session, { ...message, ciphertext: flip(message.ciphertext, 36) });
    expect(outcome(() => parseLines(plaintext))).toBe('malformed');
    expect(utf8(decrypt(b.session, message).plaintext)).toBe(line);
  });

  test('bad padding and a bad MAC give the same error', () => {
    const [a, b] = connect('go');
    const { message } = encrypt(a.session, 'x'.repeat(20));
    // The last byte of the first block decides the padding length in the second.
    for (const at of [36 + 15, message.ciphertext.length - 1]) {
      const altered = { ...message, ciphertext: flip(message.ciphertext, at, 0x80) };
      expect(() => decrypt(b.session, altered)).toThrow('The message was altered, or does not belong to this session.');
    }
  });
});
