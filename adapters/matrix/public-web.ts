import { lookup } from 'node:dns';
import type { LookupFunction } from 'node:net';
import ipaddr from 'ipaddr.js';
import { Failure, createDispatcher, isPublicAddress } from 'saltbridge/adapter';
import type { Dispatcher } from 'undici';
import type { MatrixSettings } from './settings.js';

const MAX_REDIRECTS = 3;

/** Fetches addresses that somebody else chose: only over HTTPS from public hosts, unless the operator names the host. */
export class PublicWeb {
  private readonly guarded: Dispatcher;
  private readonly unguarded: Dispatcher;
  private readonly trustedHosts: string[];

  constructor({ proxy, avatarHosts }: MatrixSettings) {
    this.guarded = createDispatcher({ proxy, lookup: publicLookup });
    this.unguarded = createDispatcher({ proxy });
    this.trustedHosts = avatarHosts.map((host) => host.toLowerCase());
  }

  async get(url: URL, signal: AbortSignal, redirects = 0): Promise<Dispatcher.ResponseData> {
    const trusted = this.trustedHosts.includes(url.host);
    if (!trusted && !mayBePublic(url)) throw notPublic();
    const request = { origin: url.origin, path: url.pathname + url.search, method: 'GET', signal };
    const response = await (trusted ? this.unguarded : this.guarded).request(request);
    const next = redirects < MAX_REDIRECTS ? redirectOf(response, url) : undefined;
    if (!next) return response;
    await response.body.dump();
    return this.get(next, signal, redirects + 1);
  }

  async close(): Promise<void> {
    await Promise.all([this.guarded.close(), this.unguarded.close()]);
  }
}

export function redirectOf({ statusCode, headers }: Dispatcher.ResponseData, base?: URL): URL | undefined {
  const { location } = headers;
  const moved = statusCode >= 300 && statusCode < 400 && typeof location === 'string';
  return moved && URL.canParse(location, base?.href) ? new URL(location, base) : undefined;
}

/** A name passes here. Its addresses are checked as the connection is made, so that they cannot change in between. */
export function mayBePublic({ protocol, hostname }: URL): boolean {
  const host = hostname.replace(/^\[|\]$/g, '');
  return protocol === 'https:' && (!ipaddr.isValid(host) || isPublicAddress(host));
}

const publicLookup: LookupFunction = (host, options, done) => {
  lookup(host, { ...options, all: true }, (error, found) => {
    const addresses = error ? [] : found.filter(({ address }) => isPublicAddress(address));
    if (!addresses[0]) done(error ?? notPublic(), '');
    else if (options.all) done(null, addresses);
    else done(null, addresses[0].address, addresses[0].family);
  });
};

function notPublic(): Failure {
  return new Failure('refused', 'it is not at a public HTTPS address');
}
