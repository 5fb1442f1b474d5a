import { LRUCache } from 'lru-cache';
import { isFailure } from 'saltbridge/adapter';

const PATIENCE_MS = 300_000;
const MIN_TRIES = 5;

/** Tells something that keeps failing from an outage that passes. */
export class Patience {
  private readonly failing = new LRUCache<string, { since: number; tries: number }>({ max: 1000, ttl: PATIENCE_MS });
  /** The ids of the events that were given up, which come again while a later one makes their sync be repeated. */
  readonly givenUp = new LRUCache<string, true>({ max: 1000 });

  /** Counts one more failure. A rate limit, and a store or server that is away, are nothing's own fault. */
  isOver(key: string, error: unknown): boolean {
    if (!isFailure(error)) return true;
    if (error.outcome === 'wait' || error.outcome === 'retry') return false;
    const { since, tries } = this.failing.get(key) ?? { since: performance.now(), tries: 0 };
    this.failing.set(key, { since, tries: tries + 1 });
    return tries >= MIN_TRIES && performance.now() - since > PATIENCE_MS;
  }
}
