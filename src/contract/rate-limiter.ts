import { LRUCache } from 'lru-cache';

/** A token bucket per key, in this process. It remembers the 10,000 keys that were used last. */
export class RateLimiter {
  private readonly buckets = new LRUCache<string, { tokens: number; at: number }>({ max: 10_000 });

  constructor(
    private readonly burst: number,
    private readonly perSecond: number,
  ) {}

  allow(key = ''): boolean {
    const now = performance.now();
    const bucket = this.buckets.get(key) ?? { tokens: this.burst, at: now };
    const tokens = Math.min(this.burst, bucket.tokens + ((now - bucket.at) / 1000) * this.perSecond);
    const allowed = tokens >= 1;
    this.buckets.set(key, { tokens: allowed ? tokens - 1 : tokens, at: now });
    return allowed;
  }
}
