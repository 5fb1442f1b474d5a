import { LRUCache } from 'lru-cache';
import type { Store } from '../../store/store.js';
import type { Running } from '../host/adapters.js';
import { Failure } from '../../contract/failure.js';

/** Requests that left in time can still arrive bunched up. */
const MARGIN_MS = 100;

/** Keeps all daemons together within a network's limits. */
export class Pacer {
  /** So that a 429 holds its whole bucket even where pacing is off, without a call to Redis for each post. */
  private readonly blocked = new LRUCache<string, true>({ max: 10_000 });

  constructor(private readonly store: Store) {}

  /** Takes a place in each of the chat's limits, or throws a `wait` failure. */
  async take({ name, adapter, pace }: Running, chat: string): Promise<void> {
    if (!pace && this.blocked.size === 0) return;
    const limits = (adapter.capabilities.pace?.(chat) ?? []).map(
      ({ bucket, count, ms }) => [`${name}:${bucket}`, count, ms + MARGIN_MS] as const,
    );
    let retryAfterMs = Math.max(0, ...limits.map(([bucket]) => this.blocked.getRemainingTTL(bucket)));
    if (retryAfterMs === 0 && pace && limits.length > 0) {
      retryAfterMs = await this.store.begin().evenWhenFull().op(['pace', limits]).commit<number>();
    }
    if (retryAfterMs > 0) throw new Failure('wait', `keeping within ${adapter.network}'s rate limit`, { retryAfterMs });
  }

  /** Holds back every chat in the bucket that a failure names. */
  async obey({ name }: Running, { bucket, retryAfterMs = 0 }: Failure): Promise<void> {
    const ttl = Math.ceil(retryAfterMs);
    if (!bucket || !(ttl > 0)) return;
    this.blocked.set(`${name}:${bucket}`, true, { ttl });
    await this.store.begin().evenWhenFull().call('SET', `blocked:${name}:${bucket}`, ttl, 'PX', ttl).commit();
  }
}
