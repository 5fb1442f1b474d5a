import type { Lease } from '../store/lease.js';
import type { Head } from '../store/script.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import { Failure, type Outcome } from '../contract/failure.js';

const PAGE = 25;

export interface LaneState {
  /** An earlier attempt at the first entry may have had its effect. */
  uncertain?: string;
  /** The network has said no to it. That is as a rule true, but a proxy on the way may have spoken too late. */
  turnedAway?: string;
  progress?: string;
  attempts?: string;
  /**
   * Time is summed up, so that no change of the clock alters it: in an outage, in an unbroken run of failures that may
   * be the entry's own fault, and waiting for the bridge's own work.
   */
  failedMs?: string;
  struckMs?: string;
  waitedMs?: string;
  outcome?: Outcome;
  reason?: string;
  /** How many workers in a row never came back from the entry, and how many of those had it alone. */
  deaths?: string;
  alone?: string;
  /** How many steps simpler the entry is to be tried, to see whether an extra is what fails. */
  simpler?: string;
  /** See trial.ts. */
  overtaking?: string;
  overtaken?: string;
  trials?: string;
  blamed?: string;
  /** These last until the lane is empty. */
  doubted?: string;
  singly?: string;
  gaveUp?: string;
  revived?: string;
  heldBack?: string;
  merging?: string;
  /** These outlast the entries. */
  memo?: string;
  refusing?: string;
}

/** One attempt at the first entry of a lane, under the lane's lease. */
export class Turn<Job> {
  readonly id: string;
  readonly queuedAt: number;
  readonly depth: number;
  readonly entry: string;
  readonly state: LaneState = {};
  /** Committed together with the entry's removal, if the handler returns. */
  readonly tx: Transaction;
  /** Adds to the commit that makes the entry a dead letter. */
  ifRefused?: (tx: Transaction) => void;
  /** Called when the lease turns out to be lost, so that another worker may have done the same work. */
  ifOverlapped?: () => Promise<void>;
  /** How many entries the handler has dealt with. */
  count = 1;
  /** The network has taken something in this attempt. */
  reached = false;
  readonly started = performance.now();
  private opened?: Job;

  constructor(
    private readonly store: Store,
    readonly lane: string,
    readonly lease: Lease,
    [id, entry, depth, state]: Head,
  ) {
    this.id = id;
    this.queuedAt = parseInt(id);
    this.depth = depth;
    this.entry = entry;
    for (let at = 0; at < state.length; at += 2) Object.assign(this.state, { [state[at]!]: state[at + 1] });
    if (this.state.doubted?.split(' ').includes(id)) this.state.uncertain = '1';
    this.tx = this.begin();
  }

  /** The lane's name without its kind. */
  get subject(): string {
    return this.lane.slice(this.lane.indexOf(':') + 1);
  }

  get job(): Job {
    return (this.opened ??= this.open<Job>(this.entry));
  }

  /** False when `job` has thrown, because the entry is damaged. */
  get readable(): boolean {
    return this.opened !== undefined;
  }

  /** What `save` stored on an earlier attempt at this entry. */
  progress<T>(): T | undefined {
    return this.state.progress === undefined ? undefined : this.open<T>(this.state.progress);
  }

  /** Commits how far the handler has come. Nothing before this point is uncertain any more. */
  async save(progress: unknown): Promise<void> {
    const settled = ['uncertain', 'attempts', 'struckMs', 'trials', 'blamed'] as const;
    const saved = { progress: this.store.sealer.seal(`lane:${this.lane}`, progress) };
    await this.note(saved, this.forget([...settled], this.begin())).commit();
    for (const field of settled) delete this.state[field];
    Object.assign(this.state, saved);
  }

  note(fields: LaneState, tx: Transaction = this.tx): Transaction {
    return tx.call('HSET', `lane-state:${this.lane}`, ...Object.entries(fields as Record<string, string>).flat());
  }

  forget(fields: string[], tx: Transaction): Transaction {
    return tx.call('HDEL', `lane-state:${this.lane}`, ...fields);
  }

  /** This entry and those behind it. Each is opened only when it is asked for. */
  async *peek(count: number): AsyncGenerator<{ id: string; job: Job }> {
    let from = this.id;
    for (let left = count; left > 0; left -= PAGE) {
      const page = await this.store.query(`lane:${this.lane}`, (redis, key) =>
        redis.xrange(key, from, '+', 'COUNT', Math.min(left, PAGE)),
      );
      try {
        for (const [id, [, entry = '']] of page) {
          from = `(${id}`;
          yield { id, job: this.open<Job>(entry) };
        }
      } catch {
        // A damaged entry is dealt with when its own turn comes.
        return;
      }
      if (page.length < PAGE) return;
    }
  }

  begin(): Transaction {
    return this.store.begin().holding(this.lease).evenWhenFull();
  }

  private open<T>(sealed: string): T {
    try {
      return this.store.sealer.open<T>(`lane:${this.lane}`, sealed);
    } catch {
      throw new Failure('refused', 'the stored entry is damaged');
    }
  }
}
