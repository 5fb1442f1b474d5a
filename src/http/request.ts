import type { IncomingMessage } from 'node:http';
import { isLoopback } from '../config/normalise.js';
import { Failure } from '../contract/failure.js';
import type { HttpRequest } from '../contract/route.js';

/** What the bodies that are still arriving may hold together. Large ones cannot crowd out messages. */
const MAX_BUFFERED = 32 * 2 ** 20;
const KEPT_FOR_SMALL = 32 * 2 ** 20;
const SMALL_BODY = 128 * 1024;

let buffered = 0;

/** What a route may know of a request. `path` is the whole path. */
export function describeRequest(raw: IncomingMessage, trustProxy: boolean): HttpRequest {
  const [path = '', ...query] = (raw.url ?? '').split('?');
  return {
    path,
    query: new URLSearchParams(query.join('?')),
    headers: raw.headers,
    client: clientOf(raw, trustProxy),
    body: (limit) => readBody(raw, limit),
  };
}

function clientOf({ socket, headers }: IncomingMessage, trustProxy: boolean): string {
  const peer = socket.remoteAddress ?? '';
  // The last entry is the one that our proxy added; the client can write the others.
  const forwarded = headers['x-forwarded-for']?.toString().split(',').at(-1)?.trim();
  return forwarded && (trustProxy || isLoopback(peer)) ? forwarded : peer;
}

/** The rest of a refused body is discarded as it comes, so that its sender gets to read the refusal. */
function readBody(raw: IncomingMessage, limit: number): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    if (Number(raw.headers['content-length']) > limit) return resolve(undefined);
    if (raw.destroyed) return reject(new Error('the client has gone'));
    const chunks: Buffer[] = [];
    let size = 0;
    const keep = (chunk: Buffer): void => {
      const others = buffered - size;
      chunks.push(chunk);
      size += chunk.length;
      buffered += chunk.length;
      if (size > limit) resolve(void letGo());
      else if (others > MAX_BUFFERED + (size > SMALL_BODY ? 0 : KEPT_FOR_SMALL)) {
        letGo();
        reject(new Failure('retry', 'Too many uploads at once'));
      }
    };
    const letGo = (): Buffer[] => {
      raw.off('data', keep);
      buffered -= size;
      size = 0;
      return chunks.splice(0);
    };
    raw.on('data', keep).on('close', letGo).on('error', reject);
    raw.on('end', () => resolve(Buffer.concat(letGo())));
  });
}
