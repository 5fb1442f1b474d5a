import { hash, timingSafeEqual } from 'node:crypto';
import { isLoopback } from '../config/normalise.js';
import type { HttpRequest, HttpResponse, Route } from '../contract/route.js';

const WRONG_HOST: HttpResponse = {
  status: 403,
  body: 'Open this as localhost or 127.0.0.1, or set admin.token to reach it by another name.\n',
};

const NO_TOKEN: HttpResponse = {
  status: 401,
  headers: { 'www-authenticate': 'Basic realm="saltbridge", charset="UTF-8"' },
  body: 'Give admin.token as a Bearer token, or as the password of any user name.\n',
};

const LOCKED: HttpResponse = {
  status: 401,
  headers: { 'www-authenticate': 'Bearer realm="saltbridge"' },
  body: 'This needs the admin token. Open the link that `saltbridge page` prints.\n',
};

const OTHER_ORIGIN: HttpResponse = { status: 403, body: "Only the bridge's own page may ask for this.\n" };

/** Who may read from the admin listener, and who may change something through it. */
export class AdminGuard {
  /** The generated token counts only where none is configured. */
  constructor(
    private readonly configured: string | undefined,
    private readonly generated: () => Promise<string | undefined>,
  ) {}

  protect(route: Route): Route {
    return { ...route, handle: async (request) => (await this.refusal(route, request)) ?? route.handle(request) };
  }

  async hasToken({ headers: { authorization = '' } }: HttpRequest): Promise<boolean> {
    const given = secretIn(authorization);
    const token = given && (this.configured ?? (await this.generated()));
    // Digests, so that the length does not show either.
    return token ? timingSafeEqual(digest(given), digest(Buffer.from(token))) : false;
  }

  /**
   * Without a configured token, only loopback names are served: a web page that points its own name at this machine
   * (DNS rebinding) still sends that name. With one, any name will do, since such a page does not have it.
   */
  private async refusal({ method }: Route, request: HttpRequest): Promise<HttpResponse | undefined> {
    const changes = method !== 'GET';
    if (changes && isFromOtherOrigin(request)) return OTHER_ORIGIN;
    if (this.configured) return (await this.hasToken(request)) ? undefined : NO_TOKEN;
    if (!isLoopback((request.headers.host ?? '').replace(/:\d+$/, ''))) return WRONG_HOST;
    return changes && !(await this.hasToken(request)) ? LOCKED : undefined;
  }
}

/** A browser adds a remembered password to any site's request. A program such as curl sends neither header. */
function isFromOtherOrigin({ headers: { origin, host, 'sec-fetch-site': site } }: HttpRequest): boolean {
  // This one holds behind a proxy that rewrites Host, too.
  if (site !== undefined) return site !== 'same-origin';
  return origin !== undefined && !(URL.canParse(origin) && new URL(origin).host === host?.toLowerCase());
}

function secretIn(authorization: string): Buffer | undefined {
  const [, scheme, value = ''] = /^(bearer|basic) +(\S.*)/i.exec(authorization) ?? [];
  if (!scheme) return undefined;
  // Node reads a header's bytes as Latin-1.
  if (scheme.toLowerCase() === 'bearer') return Buffer.from(value, 'latin1');
  const userAndPassword = Buffer.from(value, 'base64');
  return userAndPassword.subarray(userAndPassword.indexOf(':') + 1);
}

function digest(secret: Buffer): Buffer {
  return hash('sha256', secret, 'buffer');
}
