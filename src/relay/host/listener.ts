import { setTimeout as sleep } from 'node:timers/promises';
import type { Adapter, Source } from '../../contract/adapter.js';
import { errorCode, Failure, isFailure } from '../../contract/failure.js';
import { backoff } from '../../lanes/retry-policy.js';
import { StoreError } from '../../store/errors.js';
import { Lease } from '../../store/lease.js';
import { laneOf } from '../delivery.js';
import { acceptFor, type HostDeps } from './context.js';
import { recordHealth, type AdapterHealth } from './health.js';

const STANDBY_MS = 500;
/** A connection that lasted this long starts the backoff afresh. */
const STEADY_MS = 30_000;
/** The admins are told of a listener that has been without its connection for this long. */
const DEAF_MS = 60_000;

type Health = Pick<AdapterHealth, 'state' | 'problem'>;

/** Keeps an adapter listening on exactly one daemon, and starts it again when it fails or falls silent. */
export class Listener {
  private lease?: Lease;
  private health?: Health;
  private deafness?: NodeJS.Timeout;

  constructor(
    private readonly deps: HostDeps,
    private readonly name: string,
    private readonly adapter: Adapter,
  ) {}

  /** Whether it is this daemon's turn. */
  get active(): boolean {
    return this.lease?.held ?? false;
  }

  /** Never throws. */
  async run(stopped: AbortSignal): Promise<void> {
    while (!stopped.aborted) {
      const lease = (this.lease = await Lease.acquire(this.deps.store, `listen:${this.name}`).catch(() => undefined));
      if (lease) {
        await this.keepListening(lease, AbortSignal.any([stopped, lease.signal]));
        clearTimeout(this.deafness);
        this.health = this.deafness = undefined;
        await lease.release();
      }
      await pause(STANDBY_MS, stopped);
    }
  }

  private async keepListening(lease: Lease, owned: AbortSignal): Promise<void> {
    const { name, deps } = this;
    this.report(lease, { state: 'connecting' });
    for (let failures = 0; !owned.aborted; failures++) {
      const started = performance.now();
      let delayMs: number | undefined;
      try {
        await this.listenOnce(lease, owned);
      } catch (error) {
        if (owned.aborted) return;
        const problem =
          isFailure(error) || error instanceof StoreError ? error.message : `unexpected ${errorCode(error)}`;
        const paused = isFailure(error) && error.outcome === 'paused';
        if (this.report(lease, { state: 'failing', problem })) {
          deps.log[paused ? 'error' : 'warn']({ adapter: name }, problem);
        }
        if (paused) deps.notices.tellAdminsOnce(`${name}: ${problem}`);
        // Discord resets a token that connects over 1,000 times a day.
        delayMs = (isFailure(error) && error.retryAfterMs) || (paused ? backoff(failures, 2000, 300_000) : undefined);
      }
      if (performance.now() - started > STEADY_MS) failures = 0;
      await pause(delayMs ?? backoff(failures, 200), owned);
    }
  }

  private async listenOnce(lease: Lease, owned: AbortSignal): Promise<void> {
    const { adapter, name, deps } = this;
    const { heartbeatMs } = adapter.capabilities;
    const run = new AbortController();
    const end = (): void => run.abort();
    let silence: Failure | undefined;
    const bark = (): void => {
      silence = new Failure(
        'retry',
        `nothing has come from ${adapter.network} for ${Math.round(heartbeatMs! / 1000)} s`,
      );
      end();
    };
    const watchdog = heartbeatMs ? setTimeout(bark, heartbeatMs) : undefined;
    const report = (health: Health): boolean => !run.signal.aborted && this.report(lease, health);
    const source: Source = {
      accept: acceptFor(deps.router, name, { fence: (tx) => tx.holding(lease) }),
      signal: run.signal,
      alive: () => void (run.signal.aborted || watchdog?.refresh()),
      connected() {
        source.alive();
        if (report({ state: 'connected' })) deps.log.info({ adapter: name }, 'connected');
      },
      disconnected: (problem) => void report({ state: 'failing', problem }),
    };
    owned.addEventListener('abort', end);
    try {
      await Promise.race([adapter.listen?.(source), overdue(run.signal)]);
    } catch (error) {
      throw silence ?? error;
    } finally {
      clearTimeout(watchdog);
      owned.removeEventListener('abort', end);
      end();
    }
    if (silence) throw silence;
  }

  /** Returns whether that was news. */
  private report(lease: Lease, health: Health): boolean {
    const { name, deps, adapter } = this;
    if (this.health?.state === health.state && this.health.problem === health.problem) return false;
    const tx = deps.store.begin().holding(lease).evenWhenFull();
    recordHealth(tx, name, (this.health = health));
    if (health.state !== 'connected') this.deafness ??= setTimeout(() => this.tellAdmins(), DEAF_MS).unref();
    else {
      clearTimeout(this.deafness);
      this.deafness = undefined;
      if (adapter.capabilities.sendsOnListener) {
        for (const chat of deps.directory.rooms.chatsOf(name)) tx.wake(laneOf(`${name}:${chat}`));
      }
    }
    tx.commit().catch(() => {});
    return true;
  }

  private tellAdmins(): void {
    const cause = this.health?.problem ?? 'it is still connecting';
    this.deps.notices.tellAdminsOnce(
      `${this.name}: nothing can be received, because ${cause}. The bridge keeps trying.`,
    );
  }
}

/** Resolves a while after the abort, so that a plugin which ignores it holds nothing up. */
function overdue(signal: AbortSignal): Promise<void> {
  return new Promise((resolve) => signal.addEventListener('abort', () => setTimeout(resolve, 3000).unref()));
}

function pause(ms: number, signal: AbortSignal): Promise<void> {
  return sleep(ms, undefined, { signal }).catch(() => {});
}
