// Discovery documents: where a domain serves them, and what they say.
import { domainToASCII } from 'node:url';
import { domainOf } from '../../config/names.js';
import { addressHash } from '../../protocol/address.js';
import { formatKey, parsePublicKey } from '../../protocol/keys.js';
import type { Dialect } from '../../protocol/ratchet/dialect.js';
import { Failure } from '../../contract/failure.js';
import { checkUrl } from './guard.js';
import type { Target, Web } from './web.js';

export const WELL_KNOWN = '/.well-known/salty/';
const MAX_BYTES = 16 * 1024;
const MAX_DELEGATES = 3;

export interface Contact {
  /** In its `kex1…` form. */
  key: string;
  dialect?: Dialect;
  /** Absent for a user whom this bridge hosts. */
  endpoint?: Target;
}

export type Published = Contact & { endpoint: Target };
type Hosts = Record<string, string>;

/** Throws a `retry` failure while a server is down, and a `paused` one when somebody has to put something right. */
export async function discover(web: Web, hosts: Hosts, address: string): Promise<Published> {
  let failure: unknown;
  for (const server of await serversOf(web, hosts, domainOf(address))) {
    try {
      return await fetchDocument(web, server, address);
    } catch (error) {
      failure ??= error;
    }
  }
  throw failure;
}

export async function fetchDocument(web: Web, { url: base, trusted }: Target, address: string): Promise<Published> {
  const nick = address.slice(0, address.indexOf('@'));
  for (const name of [addressHash(address), encodeURIComponent(nick)]) {
    const url = new URL(`${base.href.replace(/(?<!\/)\/+$/, '')}${WELL_KNOWN}${name}.json`);
    const { status, body } = await web.get({ url, trusted }, MAX_BYTES);
    if (status === 200) return parseDocument(body, address, trusted);
    if (status >= 500 || status === 429) throw new Failure('retry', `${base.host} answers ${status} to discovery`);
  }
  throw new Failure('paused', `${base.host} has no discovery document for ${address}`);
}

async function serversOf(web: Web, hosts: Hosts, domain: string): Promise<Target[]> {
  const own = serverAt(hosts, domain, 443);
  if (own.trusted) return [own];
  checkUrl(own.url, false);
  const delegates = await web.dns.delegates(own.url.hostname);
  if (delegates.length === 0) return [own];
  return delegates.slice(0, MAX_DELEGATES).map(({ name, port }) => serverAt(hosts, name.toLowerCase(), port));
}

function serverAt(hosts: Hosts, host: string, port: number): Target {
  const named = Object.hasOwn(hosts, host) && hosts[host];
  if (named) return { url: new URL(named), trusted: true };
  const url = `https://${domainToASCII(host)}:${port}`;
  // An SRV target of "." is how a domain says that it has no such service.
  if (!URL.canParse(url) || host === '.') throw new Failure('paused', 'the domain names no Salty server');
  return { url: new URL(url), trusted: false };
}

function parseDocument(body: string, address: string, trusted: boolean): Published {
  try {
    const { endpoint, key, dialect } = JSON.parse(body) as { endpoint: string; key: string; dialect?: unknown };
    return {
      key: formatKey(parsePublicKey(key)),
      dialect: dialect === 'go' || dialect === 'spec' ? dialect : undefined,
      endpoint: { url: new URL(endpoint), trusted },
    };
  } catch {
    throw new Failure('paused', `the discovery document of ${address} is not JSON with an endpoint and a key`);
  }
}
