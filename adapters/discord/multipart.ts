import { randomUUID } from 'node:crypto';
import { Readable } from 'node:stream';
import type { Upload } from 'saltbridge/adapter';

/** A request body that reads each file only while it is being sent. */
export function multipart(
  payload: object | undefined,
  files: Upload[],
): { headers: Record<string, string>; body: Readable } {
  const boundary = randomUUID();
  const head = (disposition: string, type: string): string =>
    `--${boundary}\r\nContent-Disposition: form-data; ${disposition}\r\nContent-Type: ${type}\r\n\r\n`;
  const attachments = files.map((file, id) => ({ id: String(id), filename: filenameOf(file) }));

  const parts: (string | Upload)[] = [
    head('name="payload_json"', 'application/json'),
    JSON.stringify({ ...payload, attachments }),
    ...files.flatMap((file, id) => [
      `\r\n${head(`name="files[${id}]"; filename="${filenameOf(file)}"`, typeOf(file))}`,
      file,
    ]),
    `\r\n--${boundary}--\r\n`,
  ];
  const length = parts.reduce((sum, part) => sum + (typeof part === 'string' ? Buffer.byteLength(part) : part.size), 0);
  return {
    headers: { 'Content-Type': `multipart/form-data; boundary=${boundary}`, 'Content-Length': String(length) },
    body: Readable.from(chunksOf(parts), { objectMode: false }),
  };
}

async function* chunksOf(parts: (string | Upload)[]): AsyncGenerator<Buffer> {
  for (const part of parts) {
    if (typeof part === 'string') yield Buffer.from(part);
    else yield* part.open();
  }
}

function filenameOf({ name, spoiler }: Upload): string {
  // The end is kept, since Discord goes by the extension.
  const safe = [...name.replace(/[\p{Cc}"\\/]/gu, '_')].slice(-200).join('') || 'file';
  return spoiler ? `SPOILER_${safe}` : safe;
}

function typeOf({ contentType }: Upload): string {
  return /^[\w.+-]+\/[\w.+-]+/.exec(contentType ?? '')?.[0] ?? 'application/octet-stream';
}
