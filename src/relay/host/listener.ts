import { setTimeout as sleep } from 'node:timers/promises';
import { StoreError } from '../../store/errors.js';
import { Lease } from '../../store/lease.js';
import type { Adapter } from '../../contract/adapter.js';
import { acceptFor } from './context.js';
import type { Core } from '../core.js';
import { errorCode, isFailure } from '../../contract/failure.js';
import { recordHealth, type AdapterHealth } from './health.js';
import { backoff } from '../../lanes/retry-policy.js';

const STANDBY_MS = 500;
/** A connection that lasted this long starts the backoff afresh. */
const STEADY_MS = 30_000;

/** Keeps an adapter listening on exactly one daemon, until `stopped` aborts. Never throws. */
export async function keepListening(core: Core, name: string, adapter: Adapter, stopped: AbortSignal): Promise<void> {
  while (!stopped.aborted) {
    const lease = await Lease.acquire(core.store, `listen:${name}`).catch(() => undefined);
    if (lease) {
      await listenUnder(lease, core, name, adapter, AbortSignal.any([stopped, lease.signal]));
      await lease.release();
    }
    await pause(STANDBY_MS, stopped);
  }
}

async function listenUnder(
  lease: Lease,
  core: Core,
  name: string,
  adapter: Adapter,
  owned: AbortSignal,
): Promise<void> {
  const log = core.log.child({ adapter: name });
  let last: Pick<AdapterHealth, 'state' | 'problem'> | undefined;
  const report = (state: AdapterHealth['state'], problem?: string): boolean => {
    if (last?.state === state && last.problem === problem) return false;
    const tx = core.store.begin().holding(lease).evenWhenFull();
    recordHealth(tx, name, (last = { state, problem }));
    tx.commit().catch(() => {});
    return true;
  };
  const accept = acceptFor(core, name, { fence: (tx) => tx.holding(lease) });
  const connected = (): void => void (report('connected') && log.info('connected'));
  const disconnected = (problem: string): void => void report('failing', problem);

  report('connecting');
  for (let failures = 0; !owned.aborted; failures++) {
    const started = Date.now();
    const run = new AbortController();
    const end = (): void => run.abort();
    owned.addEventListener('abort', end);
    let delayMs: number | undefined;
    try {
      await Promise.race([
        adapter.listen?.({ accept, signal: run.signal, connected, disconnected, alive: () => {} }),
        overdue(run.signal),
      ]);
    } catch (error) {
      if (owned.aborted) return;
      const problem =
        isFailure(error) || error instanceof StoreError ? error.message : `unexpected ${errorCode(error)}`;
      const paused = isFailure(error) && error.outcome === 'paused';
      if (report('failing', problem)) log[paused ? 'error' : 'warn'](problem);
      if (paused) core.notices.tellAdminsOnce(`${name}: ${problem}`);
      // Discord resets a token that connects over 1,000 times a day.
      delayMs = (isFailure(error) && error.retryAfterMs) || (paused ? backoff(failures, 2000, 300_000) : undefined);
    } finally {
      owned.removeEventListener('abort', end);
      end();
    }
    if (Date.now() - started > STEADY_MS) failures = 0;
    await pause(delayMs ?? backoff(failures, 200), owned);
  }
}

/** Resolves a while after the abort, so that a plugin which ignores it holds nothing up. */
function overdue(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => signal.addEventListener('abort', () => setTimeout(resolve, 3000).unref()));
}

function pause(ms: number, signal: AbortSignal): Promise<void> {
  return sleep(ms, undefined, { signal }).catch(() => {});
}
