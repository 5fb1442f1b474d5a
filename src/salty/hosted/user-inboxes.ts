// Hosted users' inboxes, read the way the reference clients read a broker's: by position, and without removal.
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { WebSocketServer, type WebSocket } from 'ws';
import type { HttpRequest, HttpResponse } from '../../contract/route.js';
import { ACCEPTED, json, refusal, tooLarge } from './responses.js';
import type { User, Users } from '../users/users.js';

const MAX_BODY_BYTES = 16 * 1024;
const PAGE = 100;
const MAX_SOCKETS = 1000;
const MAX_SOCKETS_PER_CLIENT = 50;
/** What another daemon stores is noticed after this long. */
const POLL_MS = 1000;
const PING_MS = 30_000;

export class UserInboxes {
  private readonly server = new WebSocketServer({ noServer: true, maxPayload: 1024, clientTracking: false });
  private readonly clients = new Map<WebSocket, string>();

  constructor(
    private readonly users: Users,
    stopped: AbortSignal,
  ) {
    stopped.addEventListener('abort', () => this.clients.forEach((_, socket) => socket.terminate()));
  }

  async post({ address }: User, request: HttpRequest): Promise<HttpResponse> {
    const body = await request.body(MAX_BODY_BYTES);
    if (!body) return tooLarge(MAX_BODY_BYTES);
    if (body.length === 0) return refusal('The message is empty.');
    await this.users.deliver(address, body);
    return ACCEPTED;
  }

  async read({ address }: User, { query }: HttpRequest): Promise<HttpResponse> {
    const count = Math.min(PAGE, positive(query.get('n')) ?? PAGE);
    const messages = await this.users.read(address, positive(query.get('index')) ?? 1, count);
    return json(messages.length === 1 ? messages[0] : messages);
  }

  async stream(user: User, request: HttpRequest, raw: IncomingMessage, socket: Duplex, head: Buffer): Promise<void> {
    const index = request.query.get('index');
    const onlyNew = Number(index) < 0;
    const from = onlyNew ? (await this.users.lastPosition(user.address)) + 1 : (positive(index) ?? 1);
    const own = [...this.clients.values()].filter((client) => client === request.client);
    if (this.clients.size >= MAX_SOCKETS || own.length >= MAX_SOCKETS_PER_CLIENT) {
      return void socket.end('HTTP/1.1 429 Too Many Requests\r\n\r\n');
    }
    this.server.handleUpgrade(raw, socket, head, (webSocket) => {
      this.clients.set(webSocket, request.client);
      webSocket.on('close', () => this.clients.delete(webSocket)).on('error', () => webSocket.terminate());
      keepAlive(webSocket);
      this.feed(webSocket, user.address, from).catch(() => webSocket.terminate());
    });
  }

  private async feed(socket: WebSocket, address: string, next: number): Promise<void> {
    let wake = (): void => {};
    const ring = (): void => wake();
    const timer = setInterval(ring, POLL_MS);
    this.users.arrivals.on(address, ring);
    try {
      while (socket.readyState === socket.OPEN) {
        const rung = new Promise<void>((resolve) => (wake = resolve));
        const messages = await this.users.read(address, next, PAGE);
        for (const message of messages) {
          // Waiting for each write keeps a slow reader's backlog in Redis.
          await new Promise((resolve) => socket.send(JSON.stringify(message), resolve));
          next = message.id + 1;
        }
        if (messages.length < PAGE) await rung;
      }
    } finally {
      clearInterval(timer);
      this.users.arrivals.off(address, ring);
    }
  }
}

/** Ends a connection whose other side has vanished without closing it. */
export function keepAlive(socket: WebSocket): void {
  let answered = true;
  const timer = setInterval(() => {
    if (!answered) return socket.terminate();
    answered = false;
    socket.ping();
  }, PING_MS).unref();
  socket.on('pong', () => (answered = true)).on('close', () => clearInterval(timer));
}

function positive(text: string | null): number | undefined {
  return /^[1-9]\d{0,14}$/.test(text ?? '') ? Number(text) : undefined;
}
