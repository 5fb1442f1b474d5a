import type { IncomingMessage } from 'node:http';
import { isLoopback } from '../config/normalise.js';
import type { HttpRequest } from '../contract/route.js';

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

/** The rest of an oversized body is discarded as it comes, so that its sender gets to read the refusal. */
function readBody(raw: IncomingMessage, limit: number): Promise<Buffer | undefined> {
  return new Promise((resolve, reject) => {
    if (Number(raw.headers['content-length']) > limit) return resolve(undefined);
    const chunks: Buffer[] = [];
    let size = 0;
    raw.on('data', (chunk: Buffer) => {
      size += chunk.length;
      if (size <= limit) chunks.push(chunk);
      else resolve(undefined);
    });
    raw.on('end', () => resolve(Buffer.concat(chunks))).on('error', reject);
    if (raw.destroyed) reject(new Error('the client has gone'));
  });
}
