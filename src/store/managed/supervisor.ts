import type { Connection } from '../connection.js';
import { DiskFullError } from './data-folder.js';
import type { Announce, ManagedRedis } from './managed.js';

const REWRITE_MS = 3_600_000;

/** Keeps the managed Redis running while this process uses it, and stops it when the last user leaves. */
export class Supervisor {
  private failure?: Error;
  private restarting?: Promise<void>;
  private rewriting?: NodeJS.Timeout;

  /** It watches from the start, since another command may be shutting the server down just now. */
  constructor(
    private readonly server: ManagedRedis,
    private readonly redis: Connection,
    private readonly announce: Announce,
  ) {
    redis.on('close', this.restart);
  }

  /** Redis exits when it cannot write, and is not started again until it can. */
  get diskFull(): boolean {
    return this.failure instanceof DiskFullError;
  }

  /** Rewrites the server's file now and then, so that old ratchet keys leave the disk. */
  keepRewriting(): void {
    const rewrite = (): void => void this.redis.bgrewriteaof().catch(() => {});
    // At the start too, for a daemon that never lives for an hour.
    rewrite();
    this.rewriting = setInterval(rewrite, REWRITE_MS).unref();
  }

  async stopWatching(): Promise<void> {
    clearInterval(this.rewriting);
    this.redis.off('close', this.restart);
    await this.restarting;
  }

  /** Leaves the server to any other client whose name starts with `others`. */
  async shutDown(others: string): Promise<void> {
    // Or else two that leave together would each leave it to the other.
    await this.redis.client('SETNAME', 'leaving').catch(() => {});
    const clients = await this.redis.client('LIST').catch(() => undefined);
    if (typeof clients !== 'string' || clients.includes(` name=${others}`)) return;
    // The server hangs up instead of answering.
    await this.redis.shutdown().catch(() => {});
    await this.server.ended();
  }

  private readonly restart = (): void => {
    this.restarting ??= this.server
      .ensure()
      .then((restarted) => {
        if (restarted) this.announce('Redis had stopped, and was started again');
        this.failure = undefined;
      })
      .catch((error: Error) => {
        if (error.message !== this.failure?.message) this.announce(error.message, 'error');
        this.failure = error;
      })
      .finally(() => (this.restarting = undefined));
  };
}
