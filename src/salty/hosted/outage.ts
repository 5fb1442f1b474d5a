import { setTimeout as sleep } from 'node:timers/promises';
import { StoreError } from '../../store/errors.js';
import { Slots } from '../limiter.js';
import { Locks } from '../peers/locks.js';

const HOLD_MS = 10_000;
const RETRY_MS = 100;

/** Holds POSTs through a short outage of Redis. The Go client ignores a refusal, and never posts a message again. */
export class OutageHold {
  private readonly slots = new Slots(500, 100);
  private readonly locks = new Locks();

  constructor(private readonly stopped: AbortSignal) {}

  /** Calls `attempt` until Redis is back. One client's go in the order that they came. Throws `StoreError`. */
  async run<T>(client: string, attempt: () => Promise<T>): Promise<T> {
    const deadline = performance.now() + HOLD_MS;
    const mayWait = (error: unknown): boolean =>
      isOutage(error) && performance.now() < deadline && !this.stopped.aborted;
    if (!this.slots.has(client)) {
      try {
        return await attempt();
      } catch (error) {
        if (!mayWait(error)) throw error;
      }
    }
    const release = this.slots.take(client);
    if (!release) throw new StoreError('too many messages are waiting for Redis');
    const persist = async (): Promise<T> => {
      if (performance.now() > deadline) throw new StoreError('Redis is not reachable');
      for (;;) {
        try {
          return await attempt();
        } catch (error) {
          if (!mayWait(error)) throw error;
        }
        await sleep(RETRY_MS);
      }
    };
    return this.locks.hold([client], persist).finally(release);
  }
}

/** A full Redis or disk is not over in a moment. */
function isOutage(error: unknown): boolean {
  return error instanceof StoreError && !/\bfull\b/.test(error.message);
}
