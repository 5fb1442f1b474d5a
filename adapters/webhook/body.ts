import { isUtf8 } from 'node:buffer';
import type { IncomingHttpHeaders } from 'node:http';
import { pipeline } from 'node:stream/promises';
import { setImmediate } from 'node:timers/promises';
import { TextDecoder } from 'node:util';
import { attachmentOf, type Attachment } from 'saltbridge/adapter';
import { Refusal } from './refusal.js';

const MAX_FILES = 10;
const PIECE_BYTES = 65_536;
const MAX_FIELDS = 100;
const MAX_FIELD_BYTES = 1024 * 1024;

/** A multipart body. */
export interface Form {
  fields: Record<string, string>;
  files: Attachment[];
}

export function isMultipart(headers: IncomingHttpHeaders): boolean {
  return /^multipart\//i.test(headers['content-type'] ?? '');
}

/** Throws `Refusal`. */
export async function readForm(bytes: Buffer, contentType: string): Promise<Form> {
  const { Busboy } = await import('@fastify/busboy');
  const fields = new Map<string, string>();
  const uploads: { name: string; chunks: Buffer[] }[] = [];
  try {
    const parser = new Busboy({
      headers: { 'content-type': contentType },
      limits: { files: MAX_FILES, fields: MAX_FIELDS, parts: MAX_FILES + MAX_FIELDS, fieldSize: MAX_FIELD_BYTES },
      // Some of Discord's clients give `payload_json` a file name.
      isPartAFile: (field, _type, name) => name !== undefined && field !== 'payload_json',
    });
    const tooLarge = (): void => {
      parser.destroy(
        new Refusal(413, `A form has at most ${MAX_FILES} files, and ${MAX_FIELDS} fields of 1 MiB each.`),
      );
    };
    for (const limit of ['filesLimit', 'fieldsLimit', 'partsLimit']) parser.on(limit, tooLarge);
    parser.on('field', (name, value, _nameIsCut, isCut) => {
      if (isCut) tooLarge();
      fields.set(name, fields.has(name) ? `${fields.get(name)}\n${value}` : value);
    });
    parser.on('file', (_field, stream, name) => {
      const chunks: Buffer[] = [];
      uploads.push({ name, chunks });
      stream.on('data', (chunk: Buffer) => chunks.push(chunk)).on('error', (error) => parser.destroy(error));
    });
    await pipeline(inPieces(bytes), parser);
  } catch (error) {
    throw error instanceof Refusal ? error : new Refusal(400, 'The multipart form is cut short, or has no boundary.');
  }
  const files = uploads.map(({ name, chunks }) => ({ name, content: Buffer.concat(chunks) }));
  return { fields: Object.fromEntries(fields), files: attachments(files) };
}

/** The parser finishes whatever it was given, even past a limit, and other work must go on meanwhile. */
async function* inPieces(bytes: Buffer): AsyncIterable<Buffer> {
  for (let at = 0; at < bytes.length; at += PIECE_BYTES) {
    yield bytes.subarray(at, at + PIECE_BYTES);
    await setImmediate();
  }
}

/** Throws `Refusal`. */
export function attachments(files: { name: string; content: Buffer }[]): Attachment[] {
  if (files.length > MAX_FILES) throw new Refusal(413, `A message has at most ${MAX_FILES} files.`);
  return (
    files
      // A browser sends such a part for a file input that was left empty.
      .filter(({ name, content }) => name || content.length > 0)
      .map(({ name, content }) => attachmentOf(name.slice(-200) || 'file', content))
  );
}

/** The text of a body, in whichever encoding a shell or an editor gave it. Throws `Refusal`. */
export function decodeBody(bytes: Buffer, contentType: string): string {
  const decoder = decoderFor(bytes, contentType);
  // In one go, some versions of Node read Windows-1252 as Latin-1.
  const text = decoder.decode(bytes, { stream: true }) + decoder.decode();
  if (text.includes('\0')) throw new Refusal(400, 'The body is binary or compressed. Send plain text or JSON.');
  return text;
}

function decoderFor(bytes: Buffer, contentType: string): TextDecoder {
  const mark = bytes.toString('hex', 0, 3);
  if (mark === 'efbbbf') return new TextDecoder();
  if (mark.startsWith('fffe')) return new TextDecoder('utf-16le');
  if (mark.startsWith('feff')) return new TextDecoder('utf-16be');
  const charset = /charset="?([\w-]+)/i.exec(contentType)?.[1];
  if (charset && /^utf-16[lb]e$/i.test(charset)) return new TextDecoder(charset);
  // Without a byte-order mark, UTF-16 shows in the zero half of its first character.
  if (bytes.length % 2 === 0 && bytes.subarray(0, 2).includes(0)) {
    return new TextDecoder(bytes[0] === 0 ? 'utf-16be' : 'utf-16le');
  }
  // Some clients label UTF-8 as Latin-1, and little else is valid UTF-8 by chance.
  if (isUtf8(bytes) && charset?.toLowerCase() !== 'utf-16') return new TextDecoder();
  try {
    return new TextDecoder(charset ?? (isMostlyUtf8(bytes) ? 'utf-8' : 'windows-1252'));
  } catch {
    throw new Refusal(400, 'The charset in Content-Type is unknown. Send UTF-8.');
  }
}

/** A log that was cut in the middle of a character is still UTF-8. */
function isMostlyUtf8(bytes: Buffer): boolean {
  let [good, bad] = [0, 0];
  for (const character of bytes.toString()) {
    if (character === '\ufffd') bad++;
    else if (character > '\x7f') good++;
  }
  return 3 * good >= bad;
}
