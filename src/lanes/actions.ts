// What an operator can do to a lane, from any process.
import type { Store } from '../store/store.js';
import { wakeDaemons } from './wake.js';

/** Redis answers nobody else while it moves these. */
const AT_ONCE = 500;

/** Ends a lane's wait. Resolves to false if it holds nothing. */
export async function retryLane(store: Store, lane: string): Promise<boolean> {
  const waiting = await store.begin().evenWhenFull().wake(lane).commit<string | null>();
  await wakeDaemons(store, [lane]);
  return waiting !== null;
}

/**
 * Makes a lane's first `count` entries dead letters, and resolves to how many there were. It stops when the list of
 * dead letters is full, so that none is pushed out.
 */
export async function skipEntries(store: Store, lane: string, count: number, cause: string): Promise<number> {
  let skipped = 0;
  for (let moved = AT_ONCE; moved === AT_ONCE; skipped += moved) {
    const step = Math.min(AT_ONCE, count - skipped);
    moved = await store.begin().evenWhenFull().op(['skip', lane, step, cause]).commit<number>();
  }
  await wakeDaemons(store, [lane]);
  return skipped;
}
