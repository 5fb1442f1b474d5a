import { BlockList, isIP } from 'node:net';
import { Failure } from './failure.js';

export interface Proxy {
  kind: 'http' | 'https' | 'socks5';
  host: string;
  port: number;
  user?: string;
  password?: string;
}

type Environment = Record<string, string | undefined>;

const KINDS = new Map<string, Pick<Proxy, 'kind' | 'port'>>([
  ['http:', { kind: 'http', port: 80 }],
  ['https:', { kind: 'https', port: 443 }],
  ['socks5:', { kind: 'socks5', port: 1080 }],
  ['socks5h:', { kind: 'socks5', port: 1080 }],
]);
const LOOPBACK = ['localhost', '127.0.0.0/8', '::1'];
const EXPECTED =
  'must be an http://, https:// or socks5:// address with no path, such as socks5://user:password@127.0.0.1:1080; ' +
  'percent-encode any / ? # or % in the password';

/** Says what is wrong with a `proxy` setting, if anything is. It never repeats the value, which may hold a password. */
export function checkProxy(setting: string): string | undefined {
  return parse(setting) ? undefined : EXPECTED;
}

/** The proxy that leads to a host, if any does. A setting applies to every host, the environment only beyond loopback. */
export function chooseProxy(
  setting: string | undefined,
  host: string,
  port: number,
  env: Environment = process.env,
): Proxy | undefined {
  if (setting) return parseOrThrow('the proxy setting', setting);
  const address = (env.https_proxy || env.HTTPS_PROXY)?.trim();
  if (!address) return undefined;
  const exempt = [...LOOPBACK, ...(env.no_proxy || env.NO_PROXY || '').split(/[\s,]+/)];
  if (exempt.some((entry) => covers(entry, bareHost(host), port))) return undefined;
  return parseOrThrow('HTTPS_PROXY', address.includes('://') ? address : `http://${address}`);
}

/** Without the brackets of an IPv6 address or the dot that may end a name. */
export function bareHost(host: string): string {
  return host.toLowerCase().replace(/^\[|\]$|\.$/g, '');
}

function parseOrThrow(source: string, address: string): Proxy {
  const proxy = parse(address);
  if (!proxy) throw new Failure('paused', `${source} ${EXPECTED}`);
  return proxy;
}

function parse(address: string): Proxy | undefined {
  try {
    const url = new URL(address);
    const known = KINDS.get(url.protocol);
    if (!known || !url.hostname || url.port === '0' || url.pathname.length > 1 || url.search || url.hash) return;
    return {
      kind: known.kind,
      host: bareHost(url.hostname),
      port: Number(url.port || known.port),
      ...(url.username && { user: decodeURIComponent(url.username), password: decodeURIComponent(url.password) }),
    };
  } catch {
    return undefined;
  }
}

/** An entry of NO_PROXY is `*`, a domain with all below it, an address or a range, and may name a port. */
function covers(entry: string, host: string, port: number): boolean {
  if (entry === '*') return true;
  const [, named = entry, onlyPort] = /^(\[[^\]]*\]|[^:[]*):(\d+)$/.exec(entry) ?? [];
  if (onlyPort && Number(onlyPort) !== port) return false;
  const [base = '', bits] = bareHost(named).split('/');
  if (isIP(base)) return isIP(host) > 0 && inRange(host, base, bits);
  const domain = base.replace(/^\*?\./, '');
  return domain !== '' && !isIP(host) && (host === domain || host.endsWith(`.${domain}`));
}

function inRange(address: string, base: string, bits: string | undefined): boolean {
  const family = (ip: string): 'ipv4' | 'ipv6' => (isIP(ip) === 4 ? 'ipv4' : 'ipv6');
  const width = isIP(base) === 4 ? 32 : 128;
  if (bits !== undefined && !(/^\d+$/.test(bits) && Number(bits) <= width)) return false;
  const range = new BlockList();
  range.addSubnet(base, Number(bits ?? width), family(base));
  return range.check(address, family(address));
}
