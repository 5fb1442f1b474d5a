import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { isIPv6, type Socket } from 'node:net';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { errorCode, Failure, isFailure } from './failure.js';
import type { Proxy } from './proxy-choice.js';

const CREDENTIALS = 'did not accept the user name and password';

/** Nothing has been sent yet, so trying again is safe. */
export function proxyFailure({ host, port }: Proxy, problem: string): Failure {
  return new Failure('retry', `the proxy ${authority(host, port)} ${problem}`);
}

/** Asks the proxy at the other end of `socket` to connect it to a host. */
export async function tunnel(socket: Socket, proxy: Proxy, host: string, port: number): Promise<void> {
  try {
    const early = await (proxy.kind === 'socks5' ? askSocks : askHttp)(socket, proxy, host, port);
    // A server that speaks first may have done so already.
    if (early.length > 0) socket.unshift(early);
  } catch (error) {
    throw isFailure(error) ? error : proxyFailure(proxy, `broke off (${errorCode(error)})`);
  }
}

async function askHttp(socket: Socket, proxy: Proxy, host: string, port: number): Promise<Buffer> {
  const path = authority(host, port);
  const login = proxy.user && Buffer.from(`${proxy.user}:${proxy.password}`).toString('base64');
  const headers = { host: path, connection: 'keep-alive', ...(login && { 'proxy-authorization': `Basic ${login}` }) };
  const asked = request({ method: 'CONNECT', path, headers, createConnection: () => socket }).end();
  const [{ statusCode = 0 }, , early] = (await once(asked, 'connect')) as [IncomingMessage, Socket, Buffer];
  if (statusCode >= 200 && statusCode < 300) return early;
  const problem = statusCode === 407 || statusCode === 401 ? CREDENTIALS : `did not connect to ${path}`;
  throw proxyFailure(proxy, `${problem} (${statusCode})`);
}

async function askSocks(socket: Socket, proxy: Proxy, host: string, port: number): Promise<Buffer> {
  const { SocksClient } = await import('socks');
  if (socket.destroyed) throw proxyFailure(proxy, 'closed the connection');
  await SocksClient.createConnection({
    command: 'connect',
    existing_socket: socket,
    proxy: { type: 5, host: proxy.host, port: proxy.port, userId: proxy.user, password: proxy.password },
    destination: { host, port },
  }).catch(({ message }: Error) => {
    // The library's error carries the password, so it is not kept as the cause.
    const reason = /rejected connection - (\w+)/.exec(message)?.[1] ?? 'no SOCKS5 answer';
    const problem = `did not connect to ${authority(host, port)} (${reason})`;
    throw proxyFailure(proxy, /authentication/i.test(message) ? CREDENTIALS : problem);
  });
  // On the next turn the library sets the socket flowing, whether or not anybody reads it yet.
  const early: Buffer[] = [];
  const keep = (chunk: Buffer): number => early.push(chunk);
  await nextTurn(socket.on('data', keep));
  Object.assign(socket.off('data', keep), { readableFlowing: null });
  return Buffer.concat(early);
}

function authority(host: string, port: number): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}
