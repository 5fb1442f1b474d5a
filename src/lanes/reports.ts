import { LEASE_MS } from '../store/lease.js';
import type { Store } from '../store/store.js';
import type { Outcome } from '../contract/failure.js';
import type { LaneState } from './turn.js';

export interface LaneReport {
  lane: string;
  depth: number;
  /** Of the first entry. */
  ageMs: number;
  outcome?: Outcome;
  reason?: string;
  /** When a lane that has a `reason` is tried next. */
  retryAt?: string;
}

/** How many daemons have swept the lanes lately. */
export function countDaemons(store: Store): Promise<number> {
  return store.query('daemons', async (redis, key) => {
    const [seconds] = await redis.time();
    return redis.zcount(key, Number(seconds) * 1000 - LEASE_MS, '+inf');
  });
}

/** Every lane that holds anything, the longest waiting first. */
export async function reportLanes(store: Store): Promise<LaneReport[]> {
  const lanes = await store.query('pending', (redis, key) => redis.zrangebyscore(key, '-inf', '+inf'));
  const reports = await Promise.all(lanes.map((lane) => reportLane(store, lane)));
  return reports.filter(({ depth }) => depth > 0).sort((a, b) => b.ageMs - a.ageMs);
}

async function reportLane(store: Store, lane: string): Promise<LaneReport> {
  const [depth, [first], state, due] = await Promise.all([
    store.query(`lane:${lane}`, (redis, key) => redis.xlen(key)),
    store.query(`lane:${lane}`, (redis, key) => redis.xrange(key, '-', '+', 'COUNT', 1)),
    store.query<LaneState>(`lane-state:${lane}`, (redis, key) => redis.hgetall(key)),
    store.query('pending', (redis, key) => redis.zscore(key, lane)),
  ]);
  const ageMs = first ? Math.max(0, Date.now() - parseInt(first[0])) : 0;
  const { outcome, reason } = state;
  return {
    lane,
    depth,
    ageMs,
    outcome,
    reason,
    ...(reason && due && { retryAt: new Date(Number(due)).toISOString() }),
  };
}
