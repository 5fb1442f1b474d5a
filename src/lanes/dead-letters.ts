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
    return entries.reverse().map(letterOf);
  }

  /** The letter with its entry, which is absent if it is damaged. Resolves to undefined if there is no such letter. */
  async open<Job>(id: string): Promise<(DeadLetter & { job?: Job }) | undefined> {
    if (!/^\d{1,15}-\d{1,15}$/.test(id)) return undefined;
    const [found] = await this.store.query('dead', (redis, key) => redis.xrange(key, id, id));
    if (!found) return undefined;
    const letter = letterOf(found);
    try {
      return { ...letter, job: this.store.sealer.open<Job>(`lane:${letter.lane}`, found[1][3] ?? '') };
    } catch {
      return letter;
    }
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

function letterOf([id, [, lane = '', , , , cause = '']]: [string, string[]]): DeadLetter {
  return { id, time: new Date(parseInt(id)).toISOString(), lane, cause };
}
