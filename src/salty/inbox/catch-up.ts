import { setTimeout as sleep } from 'node:timers/promises';
import { LEASE_MS } from '../../store/lease.js';
import type { Broker } from '../broker/broker.js';
import type { Salty } from '../parts.js';
import { SENDER_LANES } from '../records.js';

/** Outlasts a lease on the poll or the inbox that the last daemon left behind. */
const PATIENCE_MS = 2 * LEASE_MS;

/**
 * Resolves once the letters that came before this start have been read, or after a while. Sending waits for it,
 * since one of them may be an Offer from a peer that has dropped the session we would send on.
 */
export async function catchUp(salty: Salty, broker?: Broker): Promise<void> {
  const deadline = Date.now() + PATIENCE_MS;
  while (Date.now() < deadline && broker && !broker.hasPolled) await sleep(50);
  while (Date.now() < deadline && (await isReading(salty).catch(() => true))) await sleep(50);
}

async function isReading({ inbox, core: { store } }: Salty): Promise<boolean> {
  if ((await inbox.length()) > 0) return true;
  const lanes = await store.query('pending', (redis, key) => redis.zrangebyscore(key, '-inf', '+inf'));
  for (const lane of lanes.filter((name) => name.startsWith(SENDER_LANES))) {
    const stuck = await store.query(`lane-state:${lane}`, (redis, key) => redis.hexists(key, 'outcome'));
    if (!stuck) return true;
  }
  return false;
}
