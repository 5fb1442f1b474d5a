import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Copy } from '../../contract/adapter.js';
import type { Store } from '../../store/store.js';
import type { Delivery } from '../delivery.js';

const PATIENCE_MS = 60_000;
const RETRY_MS = 250;

/** A worker lost its lane in the middle of a send. Its copy is to be deleted, if whoever took over has made another. */
export async function reportStray(store: Store, lane: string, message: string, copy: Copy): Promise<void> {
  const stray: Delivery = { kind: 'stray', key: randomUUID(), time: Date.now(), message, copy };
  const deadline = performance.now() + PATIENCE_MS;
  // Nobody else knows of this copy, and a connection to Redis may well not have outlasted a standstill.
  while (performance.now() < deadline) {
    try {
      return await store.begin().evenWhenFull().append(lane, stray).commit();
    } catch {
      await sleep(RETRY_MS);
    }
  }
}
