import { once } from 'node:events';
import { Agent as HttpAgent } from 'node:http';
import { Agent as HttpsAgent } from 'node:https';
import { createRequire } from 'node:module';
import { connect, isIP, type LookupFunction, type Socket } from 'node:net';
import { connect as connectTls, type ConnectionOptions } from 'node:tls';
import type * as Undici from 'undici';
import { errorCode } from './failure.js';
import { bareHost, chooseProxy } from './proxy-choice.js';
import { proxyFailure, tunnel } from './proxy-tunnel.js';

export { checkProxy, chooseProxy } from './proxy-choice.js';

const CONNECT_TIMEOUT_MS = 15_000;
/** Node gives each address but the last 250 ms, so a slow link fails wherever the last is of a family that is missing. */
const PER_ADDRESS_MS = 3000;

export interface ConnectOptions {
  /** The adapter's `proxy` setting. Without it, HTTPS_PROXY and NO_PROXY decide. */
  proxy?: string;
  /** Resolves names here. A proxy then gets the address and not the name, so that a check in `lookup` still holds. */
  lookup?: LookupFunction;
  /** For the TLS connection to the host. */
  tls?: ConnectionOptions;
  /** For connecting, the proxy's answer and the TLS handshake together. */
  connectTimeoutMs?: number;
}

export interface SocketOptions extends ConnectOptions {
  host: string;
  port: number;
  /** Resolves only after a TLS handshake. */
  secure?: boolean;
  /** Gives up connecting. It has no effect on a socket that was handed over. */
  signal?: AbortSignal;
}

/** A connected socket. Trouble with a proxy is a `retry` failure that names it; other errors are Node's own. */
export async function openSocket(options: SocketOptions): Promise<Socket> {
  const { port, lookup, connectTimeoutMs = CONNECT_TIMEOUT_MS } = options;
  const host = bareHost(options.host);
  const proxy = chooseProxy(options.proxy, host, port);
  options.signal?.throwIfAborted();

  const stop = new AbortController();
  const { signal } = stop;
  const abort = (): void => stop.abort(options.signal?.reason);
  const timeout = Object.assign(new Error(`connecting to ${host} timed out`), { code: 'UND_ERR_CONNECT_TIMEOUT' });
  let overdue: Error = timeout;
  const timer = setTimeout(() => stop.abort(overdue), connectTimeoutMs);
  options.signal?.addEventListener('abort', abort);

  let socket: Socket | undefined;
  const ready = async (next: Socket, event: string): Promise<Socket> => {
    // An error between two steps, or before the caller listens, must not end the process.
    socket = next.on('error', () => {});
    await once(next, event, { signal });
    return next;
  };
  const dial = (to: { host: string; port: number; lookup?: LookupFunction }): Promise<Socket> => {
    const tuning = { noDelay: true, keepAlive: true, keepAliveInitialDelay: 60_000 };
    return ready(connect({ ...to, ...tuning, autoSelectFamilyAttemptTimeout: PER_ADDRESS_MS }), 'connect');
  };
  const secure = (plain: Socket, name: string, tls?: ConnectionOptions): Promise<Socket> =>
    ready(connectTls({ host: name, servername: isIP(name) ? '' : name, ...tls, socket: plain }), 'secureConnect');
  const aborted = once(signal, 'abort').then(() => Promise.reject(signal.reason as Error));
  aborted.catch(() => {});

  try {
    let plain: Socket;
    if (proxy) {
      const target = lookup && !isIP(host) ? await Promise.race([resolve(host, lookup), aborted]) : host;
      overdue = proxyFailure(proxy, `did not connect to ${host} in time`);
      plain = await dial({ host: proxy.host, port: proxy.port })
        .then((reached) => (proxy.kind === 'https' ? secure(reached, proxy.host) : reached))
        .catch((error: unknown) => Promise.reject(proxyFailure(proxy, `cannot be reached (${errorCode(error)})`)));
      await Promise.race([tunnel(plain, proxy, target, port), aborted]);
    } else {
      plain = await dial({ host, port, lookup });
    }
    return options.secure ? await secure(plain, host, options.tls) : plain;
  } catch (error) {
    socket?.destroy();
    throw signal.aborted ? signal.reason : error;
  } finally {
    clearTimeout(timer);
    options.signal?.removeEventListener('abort', abort);
  }
}

/** An undici `Agent` that connects by `openSocket`. Close it when the adapter stops. */
export function createDispatcher(
  options: ConnectOptions & Omit<Undici.Agent.Options, 'connect' | 'tls'> = {},
): Undici.Agent {
  const { proxy, lookup, tls, connectTimeoutMs, ...rest } = options;
  // Loaded here, so that importing this module stays cheap.
  const { Agent } = createRequire(import.meta.url)('undici') as typeof Undici;
  return new Agent({
    ...rest,
    connect({ hostname: host, port, protocol }, done) {
      const secure = protocol === 'https:';
      openSocket({
        proxy,
        lookup,
        tls,
        connectTimeoutMs,
        host,
        port: Number(port) || (secure ? 443 : 80),
        secure,
      }).then(
        (socket) => done(null, socket),
        (error: Error) => done(error, null),
      );
    },
  });
}

/** An agent for `ws` or `node:http` that connects by `openSocket`. It serves every address with the scheme of `url`. */
export function createAgent(url: string | URL, options: ConnectOptions = {}): HttpAgent {
  const secure = ['https:', 'wss:'].includes(new URL(url).protocol);
  const agent = secure ? new HttpsAgent() : new HttpAgent();
  return Object.assign(agent, {
    createConnection(to: { host: string; port: number | string }, done: (error: unknown, socket?: Socket) => void) {
      openSocket({ ...options, host: to.host, port: Number(to.port), secure }).then(
        (socket) => done(null, socket),
        done,
      );
    },
  });
}

/** Prefers IPv4, which every proxy can reach. */
function resolve(host: string, lookup: LookupFunction): Promise<string> {
  return new Promise((found, failed) => {
    lookup(host, { all: true }, (error, result) => {
      if (error) return failed(error);
      const addresses = typeof result === 'string' ? [result] : result.map(({ address }) => address);
      const address = addresses.find((candidate) => isIP(candidate) === 4) ?? addresses[0];
      if (address) found(address);
      else failed(Object.assign(new Error(`${host} has no address`), { code: 'ENOTFOUND' }));
    });
  });
}
