// Decodes text as editors and shells really save it.
import { isUtf8 } from 'node:buffer';
import { toBuffer } from './bytes.js';
import { attempt, ProtocolError } from './errors.js';

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

const NOT_UTF16 = 'The text is neither valid UTF-8 nor valid UTF-16. Save it as UTF-8.';
const SAMPLE_BYTES = 4096;
const TAB = 9;

/** Reads UTF-8 or UTF-16, with or without a byte-order mark, and turns CRLF and CR into LF. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = detectEncoding(bytes);
  const text = encoding === 'utf-8' ? decodeUtf8(bytes) : decodeUtf16(bytes, encoding);
  return text.replace(/\r\n?/g, '\n');
}

/** Goes by the byte-order mark, or else by the zero bytes that UTF-16 gives every ASCII character. */
export function detectEncoding(bytes: Uint8Array): Encoding {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';

  const sample = bytes.subarray(0, SAMPLE_BYTES);
  if (!sample.includes(0)) return 'utf-8';
  // One stray NUL does not make UTF-16, where Latin, Greek, Cyrillic and Arabic letters all have a very low byte.
  const lowBytes = sample.filter((byte) => byte < TAB).length;
  if (lowBytes < sample.length / 4 && isUtf8(bytes)) return 'utf-8';

  const zerosAt = (parity: number): number => sample.filter((byte, at) => byte === 0 && at % 2 === parity).length;
  return zerosAt(0) > zerosAt(1) ? 'utf-16be' : 'utf-16le';
}

function decodeUtf8(bytes: Uint8Array): string {
  if (isUtf8(bytes)) return new TextDecoder().decode(bytes);
  const lines = toBuffer(bytes)
    .toString('latin1')
    .split(/\r\n?|\n/);
  const line = lines.findIndex((text) => !isUtf8(Buffer.from(text, 'latin1'))) + 1;
  throw new ProtocolError('malformed', `The text on line ${line} is not valid UTF-8. Save it as UTF-8.`);
}

function decodeUtf16(bytes: Uint8Array, encoding: Encoding): string {
  const text = attempt('malformed', NOT_UTF16, () => new TextDecoder(encoding, { fatal: true }).decode(bytes));
  // UTF-32 and most binary files would otherwise pass.
  if (text.includes('\0')) throw new ProtocolError('malformed', NOT_UTF16);
  return text;
}
