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
import { Turn } from './turn.js';
import { WAKE_CHANNEL, wakeDaemons } from './wake.js';
import { Worker, type LaneHandler, type LaneRules, type Service } from './worker.js';

export const LANE_QUEUE = 'lanes';
const MAX_ACTIVE = 1000;
/** With other daemons about, lanes beyond this many go through BullMQ to whichever daemon is free. */
const KEEP_LOCAL = 4;

export type { LaneHandler };

const UNSERVED: Service = { handle: () => Promise.reject(new Failure('refused', 'the bridge cannot read it')) };

/** Works through the lanes, each in order and under its own lease. A lane is named `kind:subject`. */
export class Lanes {
  /** `tx` has yet to be committed, so a listener may add to it. */
  readonly events = new EventEmitter<{ failed: [turn: Turn<unknown>, failure: Failure, tx: Transaction] }>();
  private readonly id = randomUUID();
  private readonly services = new Map<string, Service>();
  private readonly worker: Worker;
  private readonly active = new Set<Promise<void>>();
  private running = false;
  private alone = true;
  private behind = false;

  constructor(
    private readonly store: Store,
    private readonly jobs: Jobs,
    private readonly log: Logger,
  ) {
    this.worker = new Worker(log, (...news) => this.events.emit('failed', ...news));
  }

  serve<Job>(kind: string, handle: LaneHandler<Job>, rules: LaneRules<Job> = {}): void {
    this.services.set(kind, { handle, ...rules });
  }

  start(): void {
    this.running = true;
    // Saves a message on a quiet bridge a second commit before it is sent.
    this.store.onAppend((lane, index) => {
      if (this.active.size + index >= KEEP_LOCAL || !this.isHere(lane)) return undefined;
      const lease = new Lease(this.store, lane);
      return { token: lease.token, leaseMs: LEASE_MS, taken: (head) => this.track(this.drain(lease, head)) };
    });
    this.store.lanes.on('due', (lane) => {
      if (this.alone || this.active.size < KEEP_LOCAL) this.workOrPassOn(lane);
      else this.wakeAnyDaemon(lane, 0);
    });
    // The job only starts the work, so that slow chats cannot use up the workers.
    this.jobs.work<string>(LANE_QUEUE, ({ data }) => this.workOrPassOn(data), 4);
    this.jobs.subscribe(this.store.prefix + WAKE_CHANNEL, (lane) => this.work(lane));
  }

  /**
   * Starts every lane that is due: missed wake-ups, and lanes whose worker died. The daemon calls it from a plain
   * timer, because a BullMQ scheduler stops while Redis is full, which is when lanes most need to drain.
   */
  async sweep(): Promise<void> {
    const tx = this.store
      .begin()
      .evenWhenFull()
      .op(['sweep', this.id, LEASE_MS, MAX_ACTIVE + 1]);
    const [daemons, due] = await tx.commit<[number, string[]]>();
    this.alone = daemons === 1;
    for (const lane of due) this.work(lane);
  }

  /** Resolves when the entries in hand are finished. */
  async stop(): Promise<void> {
    this.running = false;
    const leave = this.store.begin().call('ZREM', 'daemons', this.id).commit();
    await Promise.allSettled([...this.active, leave]);
  }

  private work(lane: string): void {
    if (!this.isHere(lane)) return;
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
    const { lane } = turn;
    const step = this.isHere(lane)
      ? await this.worker.take(turn, this.serviceOf(lane))
      : { tx: turn.begin(), delayMs: 0 };
    if ('head' in step) return step.head;
    const delay = await step.tx.op(['park', lane, step.delayMs]).commit<number>();
    // A job for a long wait would outlive an early wake-up and pile up; the sweep is exact enough there.
    if (delay <= 60_000) this.wakeAnyDaemon(lane, delay);
    return null;
  }

  private serviceOf(lane: string): Service {
    return this.services.get(lane.slice(0, lane.indexOf(':'))) ?? UNSERVED;
  }

  private isHere(lane: string): boolean {
    return this.running && this.serviceOf(lane).isHere?.(lane.slice(lane.indexOf(':') + 1)) !== false;
  }

  private workOrPassOn(lane: string): void {
    if (this.isHere(lane)) this.work(lane);
    else void wakeDaemons(this.store, [lane]);
  }

  private wakeAnyDaemon(lane: string, delay: number): void {
    const adding = this.jobs.queue(LANE_QUEUE).add('wake', lane, { delay });
    adding.catch(() => this.log.debug({ lane }, 'a wake-up is left to the sweep'));
  }
}
