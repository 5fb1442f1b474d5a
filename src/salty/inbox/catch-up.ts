import { setTimeout as sleep } from 'node:timers/promises';
import { reportLanes } from '../../lanes/reports.js';
import { LEASE_MS } from '../../store/lease.js';
import type { Store } from '../../store/store.js';
import { SENDER_LANES } from '../records.js';
import type { Inbox } from './inbox.js';

/** Outlasts a lease on the poll or the inbox that the last daemon left behind. */
const PATIENCE_MS = 2 * LEASE_MS;

/**
 * Resolves once the messages that came before this start have been read, or after a while. Sending waits for it,
 * since one of them may be an Offer from a peer that has dropped the session we would send on.
 */
export async function catchUp(store: Store, inbox: Inbox, broker?: { hasPolled: boolean }): Promise<void> {
  const deadline = performance.now() + PATIENCE_MS;
  const isReading = async (): Promise<boolean> =>
    broker?.hasPolled === false ||
    !(await inbox.isEmpty()) ||
    (await reportLanes(store)).some(({ lane, outcome }) => lane.startsWith(SENDER_LANES) && !outcome);
  while (performance.now() < deadline && (await isReading().catch(() => true))) await sleep(50);
}
