import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { Logger } from 'pino';
import { StoreError } from '../store/errors.js';
import type { Jobs } from '../store/jobs.js';
import { Lease, LEASE_MS } from '../store/lease.js';
import type { Head } from '../store/script.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import { errorCode, Failure } from '../contract/failure.js';
import { judge, rest } from './retry-policy.js';
import { Turn } from './turn.js';

export const LANE_QUEUE = 'lanes';
const MAX_ACTIVE = 1000;
/** With other daemons about, lanes beyond this many go through BullMQ to whichever daemon is free. */
const KEEP_LOCAL = 4;

/** Returns once the entry is dealt with, or throws `Failure`. */
export type LaneHandler<Job> = (turn: Turn<Job>) => Promise<void>;

/** Works through the lanes, each in order and under its own lease. A lane is named `kind:subject`. */
export class Lanes {
  /** `tx` has yet to be committed, so a listener may add to it. */
  readonly events = new EventEmitter<{ failed: [turn: Turn<unknown>, failure: Failure, tx: Transaction] }>();
  private readonly id = randomUUID();
  private readonly handlers = new Map<string, LaneHandler<never>>();
  private readonly active = new Set<Promise<void>>();
  private running = false;
  private alone = true;
  private behind = false;

  constructor(
    private readonly store: Store,
    private readonly jobs: Jobs,
    private readonly log: Logger,
  ) {}

  serve<Job>(kind: string, handler: LaneHandler<Job>): void {
    this.handlers.set(kind, handler);
  }

  start(): void {
    this.running = true;
    // Saves a message on a quiet bridge a second commit before it is sent.
    this.store.offerLease = (lane, index) =>
      this.running && this.active.size + index < KEEP_LOCAL ? new Lease(this.store, lane) : undefined;
    this.store.lanes.on('claimed', (lease, head) => this.track(this.drain(lease, head)));
    this.store.lanes.on('due', (lane) => {
      if (this.alone || this.active.size < KEEP_LOCAL) this.work(lane);
      else this.wakeAnyDaemon(lane, 0);
    });
    // The job only starts the work, so that slow chats cannot use up the workers.
    this.jobs.work<string>(LANE_QUEUE, ({ data }) => this.work(data), 4);
  }

  /**
   * Starts every lane that is due: missed wake-ups, and lanes whose worker died. The daemon calls it from a plain
   * timer, because a BullMQ scheduler stops while Redis is full, which is when lanes most need to drain.
   */
  async sweep(): Promise<void> {
    const now = Date.now();
    const space = MAX_ACTIVE - this.active.size;
    const due = await this.store
      .begin()
      .call('ZREMRANGEBYSCORE', 'daemons', 0, now - LEASE_MS)
      .call('ZADD', 'daemons', now, this.id)
      .op(['call', 'ZCARD', 'daemons'], (daemons) => (this.alone = daemons === 1))
      .call('ZRANGEBYSCORE', 'pending', 0, now, 'LIMIT', 0, space + 1)
      .commit<string[]>();
    for (const lane of due) this.work(lane);
  }

  /** Resolves when the entries in hand are finished. */
  async stop(): Promise<void> {
    this.running = false;
    const leave = this.store.begin().call('ZREM', 'daemons', this.id).commit();
    await Promise.allSettled([...this.active, leave]);
  }

  private work(lane: string): void {
    if (!this.running) return;
    if (this.active.size >= MAX_ACTIVE) return void (this.behind = true);
    this.track(this.drain(new Lease(this.store, lane)));
  }

  private track(draining: Promise<void>): void {
    const work: Promise<void> = draining.finally(() => {
      this.active.delete(work);
      if (!this.behind || this.active.size > MAX_ACTIVE * 0.9) return;
      this.behind = false;
      this.sweep().catch(() => {});
    });
    this.active.add(work);
  }

  private async drain(lease: Lease, claimed?: Head): Promise<void> {
    const lane = lease.name;
    try {
      let head = claimed ?? (await this.claim(lease));
      lease.keep();
      while (head) head = await this.take(new Turn(this.store, lane, lease, head));
      lease.forget();
    } catch (error) {
      // The lane stays pending, so the sweep returns to it.
      if (error instanceof StoreError) this.log.debug({ lane, cause: error.message }, 'a lane was interrupted');
      else this.log.error({ lane, error: errorCode(error) }, 'a lane stopped');
      await lease.release();
    }
  }

  private claim({ name, token }: Lease): Promise<Head | null> {
    return this.store.begin().evenWhenFull().op(['claim', name, token, LEASE_MS]).commit<Head | null>();
  }

  private async take(turn: Turn<never>): Promise<Head | null> {
    if (!this.running) return this.park(turn.lane, turn.begin(), 0);
    try {
      const handler = this.handlers.get(turn.lane.split(':', 1)[0] ?? '');
      if (!handler) throw new Failure('paused', 'nothing serves this kind of lane');
      await handler(turn);
    } catch (error) {
      if (error instanceof StoreError) throw error;
      return this.fail(turn, judge(error, turn.state));
    }
    return turn.tx.op(['advance', turn.lane, turn.count]).commit<Head | null>();
  }

  private fail(turn: Turn<never>, failure: Failure): Promise<Head | null> {
    const { lane } = turn;
    const { outcome, message: cause } = failure;
    const tx = turn.begin();
    this.events.emit('failed', turn, failure, tx);
    if (outcome === 'refused') {
      turn.ifRefused?.(tx);
      this.log.warn({ lane, cause }, 'a message cannot be delivered; see `saltbridge dead list`');
      return tx.op(['bury', lane, turn.entry, cause]).op(['advance', lane, 1]).commit<Head | null>();
    }
    const news = outcome !== 'wait' && cause !== turn.state.reason;
    this.log[news ? 'warn' : 'debug']({ lane, outcome, cause }, 'a lane is waiting');
    const { delayMs, state } = rest(failure, turn.state);
    return this.park(lane, turn.note(state, tx), delayMs);
  }

  private async park(lane: string, tx: Transaction, delayMs: number): Promise<null> {
    const delay = await tx.op(['park', lane, delayMs]).commit<number>();
    // A job for a long wait would outlive an early wake-up and pile up; the sweep is exact enough there.
    if (delay <= 60_000) this.wakeAnyDaemon(lane, delay);
    return null;
  }

  private wakeAnyDaemon(lane: string, delay: number): void {
    const adding = this.jobs.queue(LANE_QUEUE).add('wake', lane, { delay });
    adding.catch(() => this.log.debug({ lane }, 'a wake-up is left to the sweep'));
  }
}
