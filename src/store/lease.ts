import { randomUUID } from 'node:crypto';
import { LeaseLostError } from './errors.js';
import type { Store } from './store.js';

export const LEASE_MS = 6000;
const RENEW_MS = 1500;

/** The right to be the only one doing something. It renews itself, and lapses soon after its process dies. */
export class Lease {
  readonly token = randomUUID();
  private readonly lost = new AbortController();
  private validUntil = performance.now() + LEASE_MS;
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly store: Store,
    readonly name: string,
  ) {}

  /** Resolves to undefined while somebody else has it. */
  static async acquire(store: Store, name: string): Promise<Lease | undefined> {
    const lease = new Lease(store, name);
    const tx = store.begin().evenWhenFull().op(['acquire', name, lease.token, LEASE_MS]);
    return (await tx.commit<number | null>()) ? lease.keep() : undefined;
  }

  /** Aborts when the lease is lost or given up. */
  get signal(): AbortSignal {
    return this.lost.signal;
  }

  /** Starts renewing, once Redis has the token. */
  keep(): this {
    this.timer = setInterval(() => void this.renew(), RENEW_MS).unref();
    return this;
  }

  /** By the clock, since a process that was paused has not run its timers yet. */
  get held(): boolean {
    return performance.now() <= this.validUntil;
  }

  /** Call this just before acting on the outside world. */
  assertHeld(): void {
    if (!this.held) throw new LeaseLostError();
  }

  /** Stops renewing a lease that Redis no longer has, and that nothing is waiting on. */
  forget(): void {
    clearInterval(this.timer);
    this.validUntil = 0;
  }

  /** Never throws: a lease that cannot be released lapses. */
  async release(): Promise<void> {
    this.abandon();
    const tx = this.store.begin().holding(this).call('DEL', `lease:${this.name}`);
    await tx.commit().catch(() => {});
  }

  private abandon(): void {
    this.forget();
    this.lost.abort(new LeaseLostError());
  }

  private async renew(): Promise<void> {
    const asked = performance.now();
    try {
      await this.store.begin().holding(this).call('PEXPIRE', `lease:${this.name}`, LEASE_MS).commit();
      if (this.validUntil > 0) this.validUntil = asked + LEASE_MS;
    } catch (error) {
      if (error instanceof LeaseLostError || !this.held) this.abandon();
    }
  }
}
