import { ProtocolError } from '../errors.js';
import { decodeText } from '../text.js';
import type { SymmetricKey } from './header.js';

const HEX_KEY = /^[0-9a-f]{64}$/i;
const BASE64_KEY = /^[A-Za-z0-9+/]{43}=$/;
const HEX_IDENTIFIER = /^hex:((?:[0-9a-f]{2})+)$/i;

/** Reads a file with `#` comments and one key to a line: its name, a space, and 32 bytes in hex or base64. */
export function parseSymmetricKeys(bytes: Uint8Array): SymmetricKey[] {
  const keys = decodeText(bytes)
    .split('\n')
    .map((line) => line.trim())
    .flatMap((line, index) => (line === '' || line.startsWith('#') ? [] : [parseLine(line, index + 1)]));
  if (keys.length === 0) throw new ProtocolError('malformed', 'This file holds no symmetric key.');
  return keys;
}

function parseLine(line: string, number: number): SymmetricKey {
  const key = line.split(/\s/).at(-1) ?? '';
  const name = line.slice(0, -key.length).trim();
  if (name === '' || !(HEX_KEY.test(key) || BASE64_KEY.test(key))) {
    throw new ProtocolError('malformed', `Line ${number} must be a name, a space, and 32 bytes in hex or base64.`);
  }
  const hexName = HEX_IDENTIFIER.exec(name)?.[1];
  return {
    identifier: hexName ? Buffer.from(hexName, 'hex') : Buffer.from(name),
    key: Buffer.from(key, HEX_KEY.test(key) ? 'hex' : 'base64'),
  };
}
