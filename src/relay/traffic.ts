import type { EventEmitter } from 'node:events';
import type { Store } from '../store/store.js';

const MINUTE_MS = 60_000;
const KEPT_MINUTES = 60;
const FLUSH_MS = 2000;

export type Activity = EventEmitter<{
  accepted: [adapter: string];
  /** `count` is above one for a merged post. */
  delivered: [adapter: string, count: number, waitedMs: number];
}>;

export interface TrafficMinute {
  /** When the minute began. */
  time: string;
  accepted: number;
  delivered: number;
}

type Counts = Omit<TrafficMinute, 'time'>;

const currentMinute = (): number => Math.floor(Date.now() / MINUTE_MS);
const keyOf = (minute: number): string => `traffic:${minute}`;

/** Counts in memory, and adds that to every daemon's sum now and then. Returns the function that writes the rest. */
export function recordTraffic({ activity, store }: { activity: Activity; store: Store }): () => Promise<void> {
  const unwritten = new Map<number, Counts>();
  let timer: NodeJS.Timeout | undefined;

  function count(what: keyof Counts, amount: number): void {
    const minute = currentMinute();
    let counts = unwritten.get(minute);
    if (!counts) unwritten.set(minute, (counts = { accepted: 0, delivered: 0 }));
    counts[what] += amount;
    timer ??= setTimeout(() => void flush(), FLUSH_MS).unref();
  }

  async function flush(): Promise<void> {
    clearTimeout(timer);
    timer = undefined;
    if (unwritten.size === 0) return;
    const tx = store.begin().evenWhenFull();
    for (const [minute, counts] of unwritten) {
      for (const [what, amount] of Object.entries(counts)) tx.call('HINCRBY', keyOf(minute), what, amount);
      tx.call('PEXPIRE', keyOf(minute), KEPT_MINUTES * MINUTE_MS);
    }
    unwritten.clear();
    // Not repeated: a commit that failed may have happened, and this is only a chart.
    await tx.commit().catch(() => {});
  }

  activity.on('accepted', () => count('accepted', 1));
  activity.on('delivered', (_adapter, amount) => count('delivered', amount));
  return flush;
}

/** The last hour, oldest first. */
export function readTraffic(store: Store): Promise<TrafficMinute[]> {
  const first = currentMinute() - KEPT_MINUTES + 1;
  return Promise.all(Array.from({ length: KEPT_MINUTES }, (_, index) => readMinute(store, first + index)));
}

async function readMinute(store: Store, minute: number): Promise<TrafficMinute> {
  const [accepted, delivered] = await store.query(keyOf(minute), (redis, key) =>
    redis.hmget(key, 'accepted', 'delivered'),
  );
  return { time: new Date(minute * MINUTE_MS).toISOString(), accepted: Number(accepted), delivered: Number(delivered) };
}
