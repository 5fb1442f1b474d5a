import { STATUS_CODES } from 'node:http';
import type { Duplex } from 'node:stream';
import type { HttpResponse } from '../../contract/route.js';

export const CORS = {
  'access-control-allow-origin': '*',
  'access-control-allow-headers': '*',
  'access-control-allow-methods': 'GET, POST, OPTIONS',
  'access-control-expose-headers': '*',
};

export const ACCEPTED: HttpResponse = { status: 202, headers: CORS };
export const NOT_FOUND: HttpResponse = { status: 404, headers: CORS, body: 'Not found.\n' };

export function json(value: unknown): HttpResponse & { body: string } {
  return { status: 200, headers: { ...CORS, 'content-type': 'application/json' }, body: JSON.stringify(value) };
}

/** The specifications allow an inbox no other error than 400. */
export function refusal(reason: string, headers?: Record<string, string>): HttpResponse {
  return { status: 400, headers: { ...CORS, ...headers }, body: `${reason}\n` };
}

export function tooLarge(limit: number): HttpResponse {
  return refusal(`A message has at most ${limit} bytes. Send it in parts.`);
}

export function tryLater(reason: string, status = 400): HttpResponse {
  return { ...refusal(`${reason} Try again shortly.`, { 'retry-after': '1' }), status };
}

/** The listener closes the socket once this is written. */
export function refuseUpgrade(socket: Duplex, status: number): void {
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\n\r\n`);
}
