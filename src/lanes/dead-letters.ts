import type { Store } from '../store/store.js';

export interface DeadLetter {
  id: string;
  time: string;
  lane: string;
  cause: string;
}

/** Entries that could not be delivered. The commit script adds them, and keeps the latest 10,000. */
export class DeadLetters {
  constructor(private readonly store: Store) {}

  count(): Promise<number> {
    return this.store.query('dead', (redis, key) => redis.xlen(key));
  }

  /** The latest `limit`, oldest first. */
  async list(limit = 10_000): Promise<DeadLetter[]> {
    const entries = await this.store.query('dead', (redis, key) => redis.xrevrange(key, '+', '-', 'COUNT', limit));
    return entries.reverse().map(([id, [, lane = '', , , , cause = '']]) => {
      return { id, time: new Date(parseInt(id)).toISOString(), lane, cause };
    });
  }

  /** Puts a letter at the end of its lane. Resolves to false if it is gone, or the lane is full. */
  async retry({ id }: DeadLetter): Promise<boolean> {
    return Boolean(
      await this.store
        .begin()
        .op(['revive', id, ...this.store.laneLimits])
        .commit<number | null>(),
    );
  }

  async drop({ id }: DeadLetter): Promise<boolean> {
    return Boolean(await this.store.begin().call('XDEL', 'dead', id).commit<number>());
  }
}
