import { hash, timingSafeEqual } from 'node:crypto';
import { isLoopback } from '../config/normalise.js';
import type { HttpResponse, Route } from '../contract/route.js';

const WRONG_HOST: HttpResponse = {
  status: 403,
  body: 'Open this as localhost or 127.0.0.1, or set admin.token to reach it by another name.\n',
};

const NO_TOKEN: HttpResponse = {
  status: 401,
  headers: { 'www-authenticate': 'Basic realm="saltbridge", charset="UTF-8"' },
  body: 'Give admin.token as a Bearer token, or as the password of any user name.\n',
};

/**
 * Without a token, only loopback names are served: a web page that points its own name at this machine (DNS
 * rebinding) still sends that name. With a token any name will do, since such a page does not have it.
 */
export function guarded(route: Route, token: string | undefined): Route {
  return {
    ...route,
    handle(request) {
      const { host = '', authorization = '' } = request.headers;
      if (token) return hasToken(authorization, token) ? route.handle(request) : NO_TOKEN;
      return isLoopback(host.replace(/:\d+$/, '')) ? route.handle(request) : WRONG_HOST;
    },
  };
}

function hasToken(authorization: string, token: string): boolean {
  const given = secretIn(authorization);
  // Digests, so that the length does not show either.
  return given !== undefined && timingSafeEqual(digest(given), digest(Buffer.from(token)));
}

function secretIn(authorization: string): Buffer | undefined {
  const [, scheme, value = ''] = /^(bearer|basic) +(.*)/i.exec(authorization) ?? [];
  if (!scheme) return undefined;
  // Node reads a header's bytes as Latin-1.
  if (scheme.toLowerCase() === 'bearer') return Buffer.from(value, 'latin1');
  const userAndPassword = Buffer.from(value, 'base64');
  return userAndPassword.subarray(userAndPassword.indexOf(':') + 1);
}

function digest(secret: Buffer): Buffer {
  return hash('sha256', secret, 'buffer');
}
