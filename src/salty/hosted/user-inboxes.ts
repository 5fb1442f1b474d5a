// Hosted users' inboxes, read the way the reference clients read a broker's: by position, and without removal.
import type { IncomingMessage } from 'node:http';
import { Readable, type Duplex } from 'node:stream';
import { WebSocketServer, type WebSocket } from 'ws';
import type { HttpRequest, HttpResponse } from '../../contract/route.js';
import { Slots } from '../limiter.js';
import { ACCEPTED, json, refusal, refuseUpgrade, tooLarge, tryLater } from './responses.js';
import type { BrokerMessage, User, Users } from '../users/users.js';

export const MAX_USER_BYTES = 16 * 1024;
const PAGE = 100;
const CHUNK_BYTES = 16 * 1024;
/** How long a client has to take its page. */
const READ_MS = 30_000;
/** What another daemon stores is noticed after this long. */
const POLL_MS = 1000;
const PING_MS = 30_000;

export class UserInboxes {
  private readonly server = new WebSocketServer({ noServer: true, maxPayload: 1024, clientTracking: false });
  private readonly open = new Set<WebSocket>();
  private readonly sockets = new Slots(1000, 50);
  private readonly reads = new Slots(200, 20);

  constructor(
    private readonly users: Users,
    stopped: AbortSignal,
  ) {
    stopped.addEventListener('abort', () => this.open.forEach((socket) => socket.terminate()));
  }

  async post({ address }: User, body: Buffer): Promise<HttpResponse> {
    if (body.length > MAX_USER_BYTES) return tooLarge(MAX_USER_BYTES);
    if (body.length === 0) return refusal('The message is empty.');
    await this.users.deliver(address, body);
    return ACCEPTED;
  }

  /** A read keeps its slot until the client has taken the page, so that unread pages cannot pile up. */
  async read({ address }: User, { query, client }: HttpRequest): Promise<HttpResponse> {
    const release = this.reads.take(client);
    if (!release) return tryLater('Too many reads at once.', 429);
    try {
      const count = Math.min(PAGE, positive(query.get('n')) ?? PAGE);
      const messages = await this.users.read(address, positive(query.get('index')) ?? 1, count);
      const response = json(messages.length === 1 ? messages[0] : messages);
      const body = Readable.from(chunksOf(response.body), { highWaterMark: 1 });
      const timer = setTimeout(() => body.destroy(), READ_MS).unref();
      body.once('close', () => clearTimeout(timer)).once('close', release);
      return { ...response, body };
    } catch (error) {
      release();
      throw error;
    }
  }

  async stream(
    { address }: User,
    request: HttpRequest,
    raw: IncomingMessage,
    socket: Duplex,
    head: Buffer,
  ): Promise<void> {
    const index = request.query.get('index');
    const last = Number(index) < 0 ? await this.users.lastPosition(address) : undefined;
    // The Go client starts by asking for new messages only, and would never see an Offer from before that.
    const offers = last ? await this.users.waitingOffers(address, last) : [];
    const from = last === undefined ? (positive(index) ?? 1) : last + 1;
    const release = !socket.destroyed && this.sockets.take(request.client);
    if (!release) return refuseUpgrade(socket, 429);
    socket.once('close', release);
    this.server.handleUpgrade(raw, socket, head, (webSocket) => {
      this.open.add(webSocket);
      webSocket.on('close', () => this.open.delete(webSocket)).on('error', () => webSocket.terminate());
      keepAlive(webSocket);
      this.feed(webSocket, address, from, offers).catch(() => webSocket.terminate());
    });
  }

  private async feed(socket: WebSocket, address: string, next: number, first: BrokerMessage[]): Promise<void> {
    for (const message of first) socket.send(JSON.stringify(message));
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
        if (messages.length === 0) await rung;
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

function* chunksOf(text: string): Generator<string> {
  for (let at = 0; at < text.length; at += CHUNK_BYTES) yield text.slice(at, at + CHUNK_BYTES);
}

function positive(text: string | null): number | undefined {
  return /^[1-9]\d{0,14}$/.test(text ?? '') ? Number(text) : undefined;
}
