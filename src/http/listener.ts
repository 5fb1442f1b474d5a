import { once, setMaxListeners } from 'node:events';
import { createServer, IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { finished, pipeline } from 'node:stream/promises';
import type { Logger } from 'pino';
import { UserError } from '../config/user-error.js';
import { errorCode, isFailure } from '../contract/failure.js';
import type { HttpRequest, HttpResponse, Route } from '../contract/route.js';
import { StoreError } from '../store/errors.js';
import { describeRequest } from './request.js';
import { Shares } from './shares.js';

const MAX_CONNECTIONS = 10_000;
/** Of connections, and of requests in hand. */
const PER_CLIENT = 256;
/** For a request to arrive. Its headers get a third of that, and a connection on which nothing moves gets twice. */
const REQUEST_MS = 30_000;
/** Closing at once could reset the connection before the client has read its refusal. */
const LINGER_MS = 500;

const TOO_MANY: HttpResponse = { status: 429, headers: { 'retry-after': '1' }, body: 'Too many requests at once\n' };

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
  requestMs?: number;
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
  const { name, host, port, trustProxy = false, requestMs = REQUEST_MS } = options;
  const [connections, requests] = [new Shares(PER_CLIENT), new Shares(PER_CLIENT)];
  const server = createServer(
    {
      IncomingMessage: Request,
      headersTimeout: Math.ceil(requestMs / 3),
      requestTimeout: requestMs,
      keepAliveTimeout: 65_000,
      connectionsCheckingInterval: Math.ceil(requestMs / 6),
    },
    (raw, response) => {
      const request = describeRequest(raw, trustProxy);
      const release = requests.take(request.client);
      const gone = goneSignal(raw.socket);
      if (!release) return void respond(TOO_MANY, response, gone);
      void answer(options, request, raw)
        .then((answer) => respond(answer, response, gone))
        .finally(release);
    },
  );
  server.on('connection', (socket) => {
    // A proxy's connections are those of all its clients.
    if (trustProxy) return;
    const release = connections.take(socket.remoteAddress ?? '');
    if (release) socket.on('close', release);
    else socket.destroy();
  });
  server.on('upgrade', (raw, _, head) => {
    const request = describeRequest(raw, trustProxy);
    const release = requests.take(request.client);
    closeIfRefused(raw.socket, requestMs);
    if (!release) return void raw.socket.end('HTTP/1.1 429 Too Many Requests\r\nConnection: close\r\n\r\n');
    raw.socket.on('close', release);
    void upgrade(options, request, raw, head);
  });
  server.timeout = 2 * requestMs;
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

function* matching({ routes }: ListenerOptions, request: HttpRequest): Generator<[Route, HttpRequest]> {
  for (const route of routes()) {
    const { prefix } = route;
    if (prefix.endsWith('/') ? !request.path.startsWith(prefix) : request.path !== prefix) continue;
    yield [route, { ...request, path: request.path.slice(prefix.length) }];
  }
}

async function answer(options: ListenerOptions, whole: HttpRequest, raw: IncomingMessage): Promise<HttpResponse> {
  const method = raw.method === 'HEAD' ? 'GET' : raw.method;
  try {
    for (const [route, request] of matching(options, whole)) {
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

const goneSignals = new WeakMap<Socket, AbortSignal>();

/** A response that waits behind another on its connection is never told that the client has left. */
function goneSignal(socket: Socket): AbortSignal {
  let signal = goneSignals.get(socket);
  if (!signal) {
    const controller = new AbortController();
    socket.on('close', () => controller.abort());
    goneSignals.set(socket, (signal = controller.signal));
    setMaxListeners(0, signal);
  }
  return signal;
}

async function respond(answer: HttpResponse, response: ServerResponse, signal: AbortSignal): Promise<void> {
  const { status, headers = {}, body } = answer;
  try {
    response.statusCode = status;
    response.setHeader('content-type', 'text/plain; charset=utf-8').setHeader('x-content-type-options', 'nosniff');
    for (const [name, value] of Object.entries(headers)) response.setHeader(name, value);
    if (typeof body === 'object') await pipeline(body, response, { signal });
    else await finished(response.end(body), { signal, cleanup: true });
  } catch {
    response.destroy();
    if (typeof body === 'object') body.destroy();
  }
}

/** After an upgrade request Node neither reads the socket nor times it out, so ending it would not free it. */
function closeIfRefused(socket: Socket, patienceMs: number): void {
  const { bytesWritten } = socket;
  const timer = setTimeout(() => {
    if (socket.writableEnded || socket.bytesWritten === bytesWritten) socket.destroy();
  }, patienceMs).unref();
  socket
    .on('error', () => socket.destroy())
    .on('close', () => clearTimeout(timer))
    .on('finish', () => {
      socket.resume();
      setTimeout(() => socket.destroy(), LINGER_MS).unref();
    });
}

async function upgrade(
  options: ListenerOptions,
  whole: HttpRequest,
  raw: IncomingMessage,
  head: Buffer,
): Promise<void> {
  const { socket } = raw;
  try {
    for (const [route, request] of matching(options, whole)) {
      if (route.upgrade) return await route.upgrade(request, raw, socket, head);
    }
    socket.end('HTTP/1.1 404 Not Found\r\nConnection: close\r\n\r\n');
  } catch {
    socket.destroy();
  }
}
