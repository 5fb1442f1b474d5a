import { isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { Refusal } from './refusal.js';

/** The text of a body, in whichever encoding a shell or an editor gave it. Throws `Refusal`. */
export function decodeBody(bytes: Buffer, contentType: string): string {
  if (/^multipart\//i.test(contentType)) {
    throw new Refusal(400, 'A hook takes no multipart forms or files. With curl, use -d in place of -F.');
  }
  const text = decoderFor(bytes, contentType).decode(bytes);
  if (text.includes('\0')) throw new Refusal(400, 'The body is binary or compressed. Send plain text or JSON.');
  return text;
}

function decoderFor(bytes: Buffer, contentType: string): TextDecoder {
  const mark = bytes.toString('hex', 0, 2);
  if (mark === 'fffe') return new TextDecoder('utf-16le');
  if (mark === 'feff') return new TextDecoder('utf-16be');
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1] ?? 'windows-1252';
  if (/^utf-16[lb]e$/i.test(charset)) return new TextDecoder(charset);
  // Without a byte-order mark, UTF-16 shows in the zero half of its first character.
  if (bytes.length % 2 === 0 && bytes.subarray(0, 2).includes(0)) {
    return new TextDecoder(bytes[0] === 0 ? 'utf-16be' : 'utf-16le');
  }
  try {
    // Some clients label UTF-8 as Latin-1, and little else is valid UTF-8 by chance.
    return new TextDecoder(isUtf8(bytes) && !/^utf-16$/i.test(charset) ? 'utf-8' : charset);
  } catch {
    throw new Refusal(400, 'The charset in Content-Type is unknown. Send UTF-8.');
  }
}
