import { readFileSync } from 'node:fs';
import { decrypt, encrypt, acknowledge, complete, offer, formatWire, parseWire } from '../../src/protocol/public.ts';
import { identityFromSeed, ProtocolError } from '../../src/protocol/public.ts';

export const vectors = (name) => JSON.parse(readFileSync(new URL(`../vectors/${name}.json`, import.meta.url), 'utf8'));
export const fromHex = (text) => Buffer.from(text, 'hex');
export const hex = (bytes) => Buffer.from(bytes).toString('hex');
export const utf8 = (bytes) => Buffer.from(bytes).toString();

export const [alice, bob, carol] = vectors('keys').keys.map(({ seed }) => identityFromSeed(fromHex(seed)));

/** Options for fast-check that make a run repeatable. */
export const seeded = (numRuns) => ({ seed: 20260105, numRuns });

/** The code of the ProtocolError that `call` throws, or 'accepted'. Any other error fails the test. */
export function outcome(call) {
  try {
    call();
    return 'accepted';
  } catch (error) {
    if (error instanceof ProtocolError) return error.code;
    throw error;
  }
}

/** A random source that hands out the given hex values in order, and nothing else. */
export function drawing(...values) {
  const left = values.filter(Boolean).map(fromHex);
  return (length) => {
    if (left[0]?.length !== length) throw new Error(`Unexpected draw of ${length} bytes`);
    return left.shift();
  };
}

export function flip(bytes, at, mask = 1) {
  const altered = Buffer.from(bytes);
  altered[at] ^= mask;
  return altered;
}

const utf16be = (text) => Buffer.from(text, 'utf16le').swap16();

/** The ways in which editors and shells save a text. */
export const SAVED = Object.entries({
  'UTF-8': (text) => Buffer.from(text),
  'UTF-8 with a byte-order mark': (text) => Buffer.from(`\ufeff${text}`),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
  CR: (text) => Buffer.from(text.replaceAll('\n', '\r')),
  'UTF-16LE': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE': utf16be,
  'UTF-16LE with a byte-order mark and CRLF': (text) =>
    Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'UTF-16BE with a byte-order mark': (text) => utf16be(`\ufeff${text}`),
});

/** One end of a session, which keeps its state as a client would. */
function party(identity, session) {
  return {
    identity,
    session,
    send(text) {
      const sent = encrypt(this.session, text);
      this.session = sent.session;
      return formatWire(sent.message);
    },
    read(wire) {
      const received = decrypt(this.session, parseWire(wire, identity));
      this.session = received.session;
      return utf8(received.plaintext);
    },
  };
}

/** Alice offers and Bob acknowledges. */
export function connect(dialect) {
  const offered = offer(alice, 'alice@example.org', bob.publicKey);
  const acked = acknowledge(bob, offered.message, dialect);
  return [party(alice, complete(alice, offered.pending, acked.message)), party(bob, acked.session)];
}
