import { LRUCache } from 'lru-cache';
import type { Logger } from 'pino';
import { Failure } from '../contract/failure.js';
import { LeaseLostError, StoreError } from '../store/errors.js';
import type { Head } from '../store/script.js';
import type { Transaction } from '../store/transaction.js';
import { isKiller, isSuspect, isTrialDue, judge, mayHaveBeenSent, nextForm, rest } from './retry-policy.js';
import { endTrial, startTrial } from './trial.js';
import type { Turn } from './turn.js';

const SUSPECT_WAIT_MS = 200;

/** Returns once the entry is dealt with, or throws `Failure`. */
export type LaneHandler<Job> = (turn: Turn<Job>) => Promise<void>;

export interface LaneRules<Job> {
  /** False when the lane is for another daemon to work on. */
  isHere?(subject: string): boolean;
  /** The handler heeds `LaneState.simpler`. */
  hasSimplerForms?: boolean;
  /** The id of a later entry that may overtake this one in a trial, after `error`. */
  overtaker?(turn: Turn<Job>, error: unknown): Promise<string | undefined>;
}

export type Service = LaneRules<never> & { handle: LaneHandler<never> };

/** The lane's next entry, or the commit that is to park it and for how long. */
export type Step = { head: Head | null } | { tx: Transaction; delayMs: number };

/** Makes one attempt at a lane's entry, and settles what follows from it. */
export class Worker {
  private suspectInHand = false;
  /** Lanes that this process left because Redis failed. That looks like a death, but is no fault of the entry's. */
  private readonly interrupted = new LRUCache<string, true>({ max: 10_000 });

  constructor(
    private readonly log: Logger,
    private readonly failed: (turn: Turn<unknown>, failure: Failure, tx: Transaction) => void,
  ) {}

  async take(turn: Turn<never>, service: Service): Promise<Step> {
    try {
      if (!this.interrupted.delete(turn.lane)) return await this.isolate(turn, service);
      await turn.forget(['deaths', 'alone'], turn.begin()).commit();
      return await this.attempt(turn, service);
    } catch (error) {
      if (error instanceof StoreError && !(error instanceof LeaseLostError)) this.interrupted.set(turn.lane, true);
      // Redis is asked as well as our own clock, since a jump of Redis's ends a lease early.
      if (error instanceof LeaseLostError || !turn.lease.held) await turn.ifOverlapped?.();
      throw error;
    }
  }

  private async isolate(turn: Turn<never>, service: Service): Promise<Step> {
    if (!isSuspect(turn.state)) return this.attempt(turn, service);
    // One suspect at a time, so that the others are not condemned with the one that stops the daemon.
    if (this.suspectInHand) return { tx: turn.begin(), delayMs: SUSPECT_WAIT_MS };
    if (isKiller(turn.state)) return this.fail(turn, service, new Failure('refused', 'it keeps stopping its worker'));
    this.suspectInHand = true;
    try {
      await turn.note({ alone: String(Number(turn.state.alone ?? 0) + 1) }, turn.begin()).commit();
      return await this.attempt(turn, service);
    } finally {
      this.suspectInHand = false;
    }
  }

  private async attempt(turn: Turn<never>, service: Service): Promise<Step> {
    try {
      await service.handle(turn);
    } catch (error) {
      if (error instanceof StoreError) throw error;
      return this.fail(turn, service, error);
    }
    return advance(turn, turn.tx, turn.count, turn.reached ? 'passed' : 'failed');
  }

  private async fail(turn: Turn<never>, service: Service, error: unknown): Promise<Step> {
    const { lane, state: before } = turn;
    const failure = judge(error, before, service.overtaker !== undefined);
    const { outcome, message: cause } = failure;
    const tx = turn.forget(['deaths', 'alone'], turn.begin());
    this.failed(turn, failure, tx);
    if (outcome === 'refused') {
      turn.ifRefused?.(tx);
      this.log.warn({ lane, cause }, 'a message cannot be delivered; see `saltbridge dead list`');
      return advance(turn, tx.op(['bury', lane, turn.entry, cause]), 1, 'failed');
    }
    const news = outcome !== 'wait' && cause !== before.reason;
    this.log[news ? 'warn' : 'debug']({ lane, outcome, cause }, 'a lane is waiting');
    const { delayMs, state } = rest(failure, turn, error);
    if (before.overtaking && outcome !== 'wait' && before.progress === undefined) {
      endTrial(turn, tx, before.uncertain || mayHaveBeenSent(error) ? 'doubtful' : 'failed');
      return { tx, delayMs };
    }
    const form = service.hasSimplerForms ? nextForm(error, before) : undefined;
    if (form) return { tx: turn.note({ simpler: String(form) }, tx), delayMs: 0 };
    if (form === 0) state.simpler = '0';
    const after = { ...before, ...state };
    const overtaker = !before.overtaking && isTrialDue(error, after) && (await service.overtaker?.(turn, error));
    if (!overtaker) return { tx: turn.note(state, tx), delayMs };
    startTrial(turn, tx, overtaker, { ...after, deaths: '0', alone: '0' });
    return { tx, delayMs: 0 };
  }
}

async function advance(turn: Turn<never>, tx: Transaction, count: number, trial: 'passed' | 'failed'): Promise<Step> {
  tx.op(['remove', turn.lane, turn.id, count]);
  if (turn.state.overtaking) endTrial(turn, tx, trial);
  return { head: await tx.op(['head', turn.lane]).commit<Head | null>() };
}
