// What an operator can do to a lane, from any process.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Store } from '../store/store.js';
import { wakeDaemons } from './wake.js';

/** Redis answers nobody else while it moves these. */
const AT_ONCE = 500;
/** For an attempt that is under way to end. */
const PATIENCE_MS = 3000;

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
  const forceAt = performance.now() + PATIENCE_MS;
  for (;;) {
    const step = ['skip', lane, Math.min(AT_ONCE, count - skipped), cause, performance.now() > forceAt] as const;
    const moved = await store
      .begin()
      .evenWhenFull()
      .op([...step])
      .commit<number | 'busy'>();
    if (moved === 'busy') await sleep(20);
    else skipped += moved;
    if (moved !== 'busy' && moved < AT_ONCE) break;
  }
  await wakeDaemons(store, [lane]);
  return skipped;
}
