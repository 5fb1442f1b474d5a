import { once } from 'node:events';
import { createServer, IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Duplex } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { Logger } from 'pino';
import { UserError } from '../config/user-error.js';
import { errorCode, isFailure } from '../contract/failure.js';
import type { HttpRequest, HttpResponse, Route } from '../contract/route.js';
import { StoreError } from '../store/errors.js';
import { describeRequest } from './request.js';

const MAX_CONNECTIONS = 10_000;
const REQUEST_MS = 30_000;

export interface Listener {
  port: number;
  /** How this machine reaches it. */
  url: string;
  close(): Promise<void>;
}

export interface ListenerOptions {
  /** Its key in the configuration. */
  name: string;
  host: string;
  port: number;
  trustProxy?: boolean;
  /** Asked for each request, since a reload may change them. */
  routes: () => Route[];
  log: Logger;
}

/** Some clients offer `Upgrade: h2c` with an ordinary request, which Node would then not treat as one. */
class Request extends IncomingMessage {
  declare private upgrading?: boolean;

  get upgrade(): boolean {
    return Boolean(this.upgrading) && this.headers.upgrade?.toLowerCase() === 'websocket';
  }

  set upgrade(upgrading: boolean) {
    this.upgrading = upgrading;
  }
}

export async function listen(options: ListenerOptions): Promise<Listener> {
  const { name, host, port } = options;
  const server = createServer(
    {
      IncomingMessage: Request,
      requestTimeout: REQUEST_MS,
      keepAliveTimeout: 65_000,
      connectionsCheckingInterval: 5000,
    },
    (request, response) => void respond(options, request, response),
  );
  server.on('upgrade', (request, socket, head) => void upgrade(options, request, socket, head));
  server.maxConnections = MAX_CONNECTIONS;
  await once(server.listen(port, host), 'listening').catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === 'EADDRINUSE' ? 'it is in use; is saltbridge running already?' : error.code;
    throw new UserError(`${name}.port: cannot listen on ${host}:${port} (${cause})`);
  });

  const bound = server.address() as AddressInfo;
  const reachable = { '0.0.0.0': '127.0.0.1', '::': '::1' }[bound.address] ?? bound.address;
  return {
    port: bound.port,
    url: `http://${reachable.includes(':') ? `[${reachable}]` : reachable}:${bound.port}`,
    close: () =>
      new Promise((resolve) => {
        // Requests in hand get a moment; WebSockets and downloads would never end.
        const timer = setTimeout(resolve, 500);
        server.close(() => resolve(clearTimeout(timer)));
      }),
  };
}

function* matching({ routes, trustProxy }: ListenerOptions, raw: IncomingMessage): Generator<[Route, HttpRequest]> {
  const request = describeRequest(raw, trustProxy ?? false);
  for (const route of routes()) {
    const { prefix } = route;
    if (prefix.endsWith('/') ? !request.path.startsWith(prefix) : request.path !== prefix) continue;
    yield [route, { ...request, path: request.path.slice(prefix.length) }];
  }
}

async function answer(options: ListenerOptions, raw: IncomingMessage): Promise<HttpResponse> {
  const method = raw.method === 'HEAD' ? 'GET' : raw.method;
  try {
    for (const [route, request] of matching(options, raw)) {
      const response = route.method === method && (await route.handle(request));
      if (response) return response;
    }
    return { status: 404, body: 'Not found\n' };
  } catch (error) {
    const expected = error instanceof StoreError || isFailure(error);
    if (!expected && !raw.destroyed) options.log.error({ error: errorCode(error) }, 'a request failed');
    return { status: 503, headers: { 'retry-after': '1' }, body: `${expected ? error.message : 'Try again'}\n` };
  }
}

async function respond(options: ListenerOptions, raw: IncomingMessage, response: ServerResponse): Promise<void> {
  const { status, headers = {}, body } = await answer(options, raw);
  try {
    response.statusCode = status;
    response.setHeader('content-type', 'text/plain; charset=utf-8').setHeader('x-content-type-options', 'nosniff');
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
    if (typeof body === 'object') await pipeline(body, response);
    else response.end(body);
  } catch {
    response.destroy();
  }
}

async function upgrade(options: ListenerOptions, raw: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
  socket.on('error', () => socket.destroy());
  try {
    for (const [route, request] of matching(options, raw)) {
      if (route.upgrade) return await route.upgrade(request, raw, socket, head);
    }
    socket.end('HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n');
  } catch {
    socket.destroy();
  }
}
