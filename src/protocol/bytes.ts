import { randomBytes } from 'node:crypto';
import { ProtocolError } from './errors.js';

/** Returns `length` random bytes. Passed in wherever a secret is drawn, so that test vectors replay exactly. */
export type Random = (length: number) => Uint8Array;

export const secureRandom: Random = (length) => randomBytes(length);

/** Text as UTF-8; bytes as a view, without copying. */
export function toBuffer(content: Uint8Array | string): Buffer {
  if (typeof content === 'string') return Buffer.from(content);
  return Buffer.isBuffer(content) ? content : Buffer.from(content.buffer, content.byteOffset, content.length);
}

/** Not constant-time: for public values only. */
export function equalBytes(a: Uint8Array, b: Uint8Array): boolean {
  return Buffer.compare(a, b) === 0;
}

/** Node's decoder skips whatever it does not understand, so canonical form is checked by encoding again. */
export function decodeBase64(text: string, what: string, encoding: 'base64' | 'base64url' = 'base64'): Buffer {
  const bytes = Buffer.from(text, encoding);
  if (bytes.toString(encoding) !== text) throw new ProtocolError('malformed', `${what} is not canonical ${encoding}.`);
  return bytes;
}
