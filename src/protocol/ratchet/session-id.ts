// A session id is a binary ULID: 6 bytes of time and 10 random ones.
import { equalBytes, type Random, toBuffer } from '../bytes.js';
import { ProtocolError } from '../errors.js';
import { SESSION_ID_BYTES } from './wire.js';

const TIME_BYTES = 6;

export function generateSessionId(now: number, random: Random): Uint8Array {
  const id = Buffer.alloc(SESSION_ID_BYTES);
  id.set(random(SESSION_ID_BYTES - TIME_BYTES), TIME_BYTES);
  return withTime(id, now);
}

export function withTime(id: Uint8Array, now: number): Uint8Array {
  const stamped = Buffer.from(id);
  stamped.writeUIntBE(now, 0, TIME_BYTES);
  return stamped;
}

/** What to look a session up by: the random part of its id, in hex. The Go client rewrites the time as it sends. */
export function sessionLookupKey(id: Uint8Array): string {
  return toBuffer(id).toString('hex', TIME_BYTES);
}

export function checkSessionId(expected: Uint8Array, actual: Uint8Array): void {
  if (!equalBytes(expected.subarray(TIME_BYTES), actual.subarray(TIME_BYTES))) {
    throw new ProtocolError('wrong-session', 'The message belongs to another session.');
  }
}
