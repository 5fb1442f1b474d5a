import { WebSocket } from 'ws';
import type { Target, Web } from '../discovery/web.js';
import { keepAlive } from '../hosted/user-inboxes.js';

const RETRY_MS = 30_000;

/** A broker's WebSocket. What it streams only rings for an early poll, so it can fail without loss. */
export class Doorbell {
  private socket?: WebSocket;
  private retryAt = 0;

  constructor(
    private readonly web: Web,
    private readonly ring: () => void,
  ) {}

  /** Connects if it is closed and has not tried lately. */
  async keepOpen(locate: () => Promise<Target>): Promise<void> {
    if (this.socket || performance.now() < this.retryAt) return;
    this.retryAt = performance.now() + RETRY_MS;
    const target = await locate();
    const socket = new WebSocket(target.url, {
      agent: this.web.agentFor(target),
      handshakeTimeout: 10_000,
      maxPayload: 2 ** 20,
    });
    this.socket = socket
      .on('open', () => keepAlive(socket))
      .on('message', this.ring)
      .on('error', () => socket.terminate())
      .on('close', () => (this.socket = undefined));
  }

  close(): void {
    this.socket?.terminate();
  }
}
