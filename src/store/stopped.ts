import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../config/user-error.js';
import { LEASE_MS } from './lease.js';
import type { Store } from './store.js';

const POLL_MS = 200;

/**
 * Throws `UserError` if a daemon of any version is running. Each renews its mark every second, and one that was killed
 * leaves it behind. The marks are watched for a change, since older versions date theirs by their own clocks.
 */
export async function requireNoDaemon(store: Store, refusal: string): Promise<void> {
  const read = async (): Promise<string[]> =>
    store.query('daemons', (redis, key) => redis.zrangebyscore(key, '-inf', '+inf', 'WITHSCORES'));
  const first = await read();
  for (let marks = first, waited = 0; marks.length > 0 && waited < LEASE_MS; waited += POLL_MS) {
    await sleep(POLL_MS);
    marks = await read();
    if (marks.some((mark) => !first.includes(mark))) throw new UserError(refusal);
  }
}
