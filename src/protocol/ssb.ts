// The Secure Scuttlebutt datatypes: multikey, multifeed, multihash and multibox. Each has exactly one spelling.
import { hash } from 'node:crypto';
import { decodeBase64, toBuffer } from './bytes.js';
import { ProtocolError } from './errors.js';

export type HashTarget = 'message' | 'blob';

export interface Multifeed {
  kind: 'multikey';
  key: Uint8Array;
}

/** A multikey or multihash: a sigil, 32 bytes in base64, and the name of the primitive. */
interface Reference {
  name: string;
  sigil: string;
  suffix: string;
}

const KEY: Reference = { name: 'A multikey', sigil: '@', suffix: '.ed25519' };
const HASHES: Record<HashTarget, Reference> = {
  message: { name: 'A message multihash', sigil: '%', suffix: '.sha256' },
  blob: { name: 'A blob multihash', sigil: '&', suffix: '.sha256' },
};
const REFERENCE_BYTES = 32;

const BOX = '.box';
const BASE32 = '0123456789ABCDEFGHJKMNPQRSTVWXYZ';
const ALGORITHM = /^(?!0)[0-9A-HJKMNP-TV-Z]{0,13}$/;
const MAX_ALGORITHM = 2n ** 64n - 1n;

export function formatMultikey(key: Uint8Array): string {
  return formatReference(KEY, key);
}

export function parseMultikey(text: string): Uint8Array {
  return parseReference(KEY, text);
}

export function formatMultifeed(feed: Multifeed): string {
  return formatMultikey(feed.key);
}

export function parseMultifeed(text: string): Multifeed {
  return { kind: 'multikey', key: parseMultikey(text) };
}

/** The name of `content`: `%….sha256` for a message, `&….sha256` for a blob. */
export function multihash(target: HashTarget, content: Uint8Array | string): string {
  return formatMultihash(target, hash('sha256', content, 'buffer'));
}

export function formatMultihash(target: HashTarget, digest: Uint8Array): string {
  return formatReference(HASHES[target], digest);
}

export function parseMultihash(text: string): { target: HashTarget; digest: Uint8Array } {
  const target = text.startsWith(HASHES.blob.sigil) ? 'blob' : 'message';
  return { target, digest: parseReference(HASHES[target], text) };
}

export function formatMultibox(ciphertext: Uint8Array, algorithm: bigint): string {
  checkAlgorithm(algorithm);
  let suffix = '';
  for (let rest = algorithm; rest > 0n; rest >>= 5n) suffix = BASE32.charAt(Number(rest & 31n)) + suffix;
  return toBuffer(ciphertext).toString('base64') + BOX + suffix;
}

export function parseMultibox(text: string): { ciphertext: Uint8Array; algorithm: bigint } {
  const end = text.lastIndexOf(BOX);
  const suffix = text.slice(end + BOX.length);
  if (end < 0 || !ALGORITHM.test(suffix)) {
    throw new ProtocolError('malformed', 'A multibox ends in ".box" and upper-case base32 without leading zeros.');
  }
  let algorithm = 0n;
  for (const symbol of suffix) algorithm = (algorithm << 5n) | BigInt(BASE32.indexOf(symbol));
  checkAlgorithm(algorithm);
  return { ciphertext: decodeBase64(text.slice(0, end), 'A multibox'), algorithm };
}

function checkAlgorithm(algorithm: bigint): void {
  if (algorithm < 0n || algorithm > MAX_ALGORITHM) {
    throw new ProtocolError('malformed', 'The algorithm of a multibox is a number from 0 to 2^64 - 1.');
  }
}

function formatReference({ name, sigil, suffix }: Reference, bytes: Uint8Array): string {
  checkLength(name, bytes);
  return sigil + toBuffer(bytes).toString('base64') + suffix;
}

function parseReference({ name, sigil, suffix }: Reference, text: string): Uint8Array {
  if (!text.startsWith(sigil) || !text.endsWith(suffix)) {
    throw new ProtocolError('malformed', `${name} starts with "${sigil}" and ends in "${suffix}".`);
  }
  const bytes = decodeBase64(text.slice(sigil.length, -suffix.length), name);
  checkLength(name, bytes);
  return bytes;
}

function checkLength(name: string, bytes: Uint8Array): void {
  if (bytes.length !== REFERENCE_BYTES) {
    throw new ProtocolError('malformed', `${name} holds ${REFERENCE_BYTES} bytes, not ${bytes.length}.`);
  }
}
