import type { Store } from '../store/store.js';

export const WAKE_CHANNEL = 'wake';

/** Tells every daemon that lanes are due. It is only a hint, and never throws: a sweep finds them within a second. */
export async function wakeDaemons(store: Store, lanes: string[]): Promise<void> {
  await Promise.allSettled(lanes.map((lane) => store.query(WAKE_CHANNEL, (redis, name) => redis.publish(name, lane))));
}
