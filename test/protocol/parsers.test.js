import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import * as protocol from '../../src/protocol/public.ts';
import { parseSymmetricKeys } from '../../src/protocol/saltpack/symmetric-keys.ts';
import { decodeText } from '../../src/protocol/text.ts';
import { alice, bob, connect, outcome, seeded, utf8, vectors } from './helpers.js';

const [key] = vectors('keys').keys;
const { pending, message: offered } = protocol.offer(alice, key.address, bob.publicKey);
const [sender, receiver] = connect('spec');
const [goSender, goReceiver] = connect('go');
const sealed = protocol.seal('hello', { sender: alice, recipients: [bob.publicKey] });
const decimal = new protocol.BaseX('0123456789', 2);

const onText = (parse) => (bytes) => parse(utf8(bytes));
const payloadOf = (wire) => Buffer.from(wire.slice(6, -5), 'base64url');
/** Puts the bytes inside valid framing, so that they get past the base64 check. */
const onPayload = (type, use) => (bytes) =>
  use(protocol.parseWire(`!RAT!${type}${Buffer.from(bytes).toString('base64url')}!CHT!`, bob));

/** Each parser, with a valid input to mutate. */
const PARSERS = Object.entries({
  address: [onText(protocol.parseAddress), key.address],
  'public key': [onText(protocol.parsePublicKey), key.kex],
  multikey: [onText(protocol.parseMultikey), key.ssbMultikey],
  multifeed: [onText(protocol.parseMultifeed), key.ssbMultikey],
  multihash: [onText(protocol.parseMultihash), protocol.multihash('blob', 'x')],
  multibox: [onText(protocol.parseMultibox), 'AQID.box1Z'],
  text: [decodeText, Buffer.from('\ufeffhello 👋', 'utf16le')],
  'key file': [protocol.parseKeyFile, key.keyFile],
  'SSB secret': [protocol.parseKeyFile, `{"private":"${key.keyFile.split('\n')[2]}.ed25519"}`],
  'symmetric key file': [parseSymmetricKeys, `team ${key.seed}`],
  lines: [protocol.parseLines, `2026-01-05T09:30:00.5+01:00\t(${key.address})\thi\n`],
  wire: [(bytes) => protocol.parseWire(bytes, bob), protocol.formatSealed(offered, bob.publicKey)],
  Offer: [onPayload(1, (offer) => protocol.acknowledge(bob, offer, 'go')), payloadOf(protocol.formatWire(offered))],
  Ack: [
    onPayload(2, (ack) => protocol.complete(alice, pending, ack)),
    payloadOf(protocol.formatWire(protocol.acknowledge(bob, offered, 'spec').message)),
  ],
  'spec Data': [onPayload(3, (data) => protocol.decrypt(receiver.session, data)), payloadOf(sender.send('hi'))],
  'go Data': [onPayload(3, (data) => protocol.decrypt(goReceiver.session, data)), payloadOf(goSender.send('hi'))],
  Close: [
    onPayload(4, (close) => protocol.acceptClose(receiver.session, close)),
    payloadOf(protocol.formatWire(protocol.close(sender.session).message)),
  ],
  Sealed: [onPayload(5, () => {}), payloadOf(protocol.formatSealed(offered, bob.publicKey))],
  BaseX: [onText((text) => decimal.decode(text)), '00255001'],
  armor: [onText(protocol.dearmor), protocol.armor(sealed)],
  'binary Saltpack': [(bytes) => protocol.open(bytes, { identity: bob }), sealed],
  'armored Saltpack': [(bytes) => protocol.open(bytes, { identity: bob }), protocol.armor(sealed)],
});

const edit = fc.record({ at: fc.nat(600), removed: fc.nat(3), added: fc.uint8Array({ maxLength: 3 }) });

function mutate(bytes, { at, removed, added }) {
  const place = at % (bytes.length + 1);
  return Buffer.concat([bytes.subarray(0, place), added, bytes.subarray(place + removed)]);
}

describe.each(PARSERS)('the %s parser', (_, [parse, sample]) => {
  const valid = Buffer.from(sample);

  // `outcome` rethrows whatever is not a ProtocolError.
  test('answers random and mutated input with a typed error', () => {
    expect(outcome(() => parse(valid))).toBe('accepted');
    const input = fc.oneof(
      fc.uint8Array({ maxLength: 300, size: 'max' }),
      fc.nat(valid.length).map((length) => valid.subarray(0, length)),
      { weight: 4, arbitrary: fc.array(edit, { minLength: 1, maxLength: 3 }).map((all) => all.reduce(mutate, valid)) },
    );
    fc.assert(
      fc.property(input, (bytes) => void outcome(() => parse(bytes))),
      seeded(400),
    );
  });

  // Quadratic work on these would outlast the test.
  test('gets through long runs of one character', () => {
    for (const filler of [' ', '0', '\n']) {
      const run = Buffer.alloc(300_000, filler);
      const half = valid.length >> 1;
      outcome(() => parse(Buffer.concat([valid.subarray(0, half), run, valid.subarray(half)])));
      expect(outcome(() => parse(Buffer.concat([run, Buffer.of(0xff)])))).not.toBe('accepted');
    }
  });
});
