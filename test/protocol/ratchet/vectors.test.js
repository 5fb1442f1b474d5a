import { describe, expect, test } from 'vitest';
import { acceptClose, acknowledge, close, complete, decrypt, encrypt, offer } from '../../../src/protocol/public.ts';
import { formatWire, identityFromSeed, parseWire } from '../../../src/protocol/public.ts';
import { offererSecret } from '../../../src/protocol/ratchet/x3dh.ts';
import { drawing, fromHex, hex, utf8, vectors } from '../helpers.js';

const timeOf = (id) => Buffer.from(id).readUIntBE(0, 6);

function party({ address, seed, sessionId }) {
  const identity = identityFromSeed(fromHex(seed));
  return { address, identity, now: timeOf(fromHex(sessionId)), idRandom: sessionId.slice(12) };
}

describe.each(['go', 'spec'])('the %s vectors', (dialect) => {
  test.each(vectors(`ratchet-${dialect}`).conversations)('replay byte for byte: $name', (conversation) => {
    const [offerer, acker] = [party(conversation.offerer), party(conversation.acker)];
    let pending;
    let offered;

    const actions = {
      offer(me, step) {
        const random = drawing(step.signedPrekeyPrivate, me.idRandom);
        const made = offer(me.identity, me.address, acker.identity.publicKey, { random, now: me.now });
        pending = made.pending;
        offered = parseWire(step.wire, acker.identity);
        // A sealed Offer's outer box is random, so it is compared by what it holds.
        expect(formatWire(made.message)).toBe(step.wire.startsWith('!RAT!5') ? formatWire(offered) : step.wire);
      },
      ack(me, step) {
        const random = drawing(step.ephemeralPrivate, step.ratchetPrivate, me.idRandom, step.padding);
        const { session, message } = acknowledge(me.identity, offered, dialect, { random, now: me.now });
        expect(formatWire(message)).toBe(step.wire);
        me.session = session;
      },
      send(me, step) {
        const now = dialect === 'go' ? timeOf(parseWire(step.wire, me.identity).sessionId) : Date.now();
        const { session, message } = encrypt(me.session, step.plaintext, { now });
        expect(formatWire(message)).toBe(step.wire);
        me.session = session;
      },
      close(me, step) {
        expect(formatWire(close(me.session).message)).toBe(step.wire);
      },
      receive(me, step) {
        const message = parseWire(step.wire, me.identity);
        const sources = { random: drawing(step.ratchetPrivate) };
        expect(message.type === 'close').toBe(step.closed ?? false);
        if (message.type === 'ack') {
          expect(hex(offererSecret(me.identity, pending.prekey, message, dialect))).toBe(conversation.sharedSecret);
          me.session = complete(me.identity, pending, message, ['go', 'spec'], sources);
          expect([me.session.dialect, hex(me.session.peerId)]).toEqual([dialect, conversation.acker.sessionId]);
        } else if (message.type === 'close') {
          me.session = acceptClose(me.session, message, sources);
        } else {
          const { session, plaintext } = decrypt(me.session, message, sources);
          expect(utf8(plaintext)).toBe(step.plaintext);
          me.session = session;
        }
      },
    };

    for (const step of conversation.steps) actions[step.does]({ offerer, acker }[step.by], step);
  });
});
