// Every rule of when a failed entry is tried again, overtaken or given up.
import { errorCode, Failure, isFailure, NotReady } from '../contract/failure.js';
import type { LaneState } from './turn.js';

const MINUTE_MS = 60_000;
const MAX_BACKOFF_MS = 30_000;
const GIVE_UP_DAYS = 7;
/** After failing for each of these, an entry is overtaken by a later one. See trial.ts. */
const TRIALS_MS = [3, 5, 7].map((minutes) => minutes * MINUTE_MS);
/** By now, a cause that nobody knows is the operator's business. */
const PAUSE_MS = 8 * MINUTE_MS;
/** An entry that this many workers in a row never came back from is tried alone, and then at most `MAX_ALONE` times. */
const SUSPECT_DEATHS = 2;
const MAX_ALONE = 3;

/** Doubles with each attempt. The jitter keeps lanes that failed together from returning together. */
export function backoff(attempts: number, firstMs: number, maxMs: number = MAX_BACKOFF_MS): number {
  return Math.round(Math.min(maxMs, firstMs * 2 ** attempts) * (0.6 + 0.4 * Math.random()));
}

/** What a handler's error means for its entry, given the attempts so far. `triable` lanes can hold a trial. */
export function judge(error: unknown, state: LaneState, triable: boolean): Failure {
  const failure = isFailure(error) ? error : new Failure('unknown', `unexpected ${errorCode(error)}`);
  const { message, outcome } = failure;
  if (state.blamed && mayBeItsOwnFault(error)) return new Failure('refused', `${message}, for this message alone`);
  if ((outcome === 'unexplained' || failure !== error) && failedMs(state) >= PAUSE_MS) {
    return new Failure(triable ? 'paused' : 'refused', message);
  }
  if (isOutage(failure) && failedMs(state) > GIVE_UP_DAYS * 86_400_000) {
    return new Failure('refused', `${message}, for ${GIVE_UP_DAYS} days`);
  }
  return failure;
}

export function isTrialDue(error: unknown, state: LaneState): boolean {
  // By the clock too, since slow attempts block the chat as much as the waits between them.
  const blockedMs = Math.max(failedMs(state), Date.now() - Number(state.failingSince || Date.now()));
  return mayBeItsOwnFault(error) && blockedMs >= (TRIALS_MS[Number(state.trials ?? 0)] ?? Infinity);
}

export function isSuspect({ deaths }: LaneState): boolean {
  return Number(deaths) >= SUSPECT_DEATHS;
}

export function isKiller({ alone }: LaneState): boolean {
  return Number(alone) >= MAX_ALONE;
}

/** How long the lane rests after a failure, and what it must remember. */
export function rest(failure: Failure, state: LaneState, error: unknown): { delayMs: number; state: LaneState } {
  const { outcome, message, retryAfterMs } = failure;
  const attempts = Number(state.attempts ?? 0);
  const known = Number.isFinite(retryAfterMs) ? Math.max(1, Math.ceil(retryAfterMs ?? 0)) : undefined;
  const delayMs = known ?? backoff(attempts, outcome === 'paused' ? 1000 : 200);
  const failing = isOutage(failure) || mayBeItsOwnFault(error);
  return {
    delayMs,
    state: {
      outcome,
      reason: message,
      ...(!(failure instanceof NotReady) && { heldBack: '1' }),
      ...(outcome !== 'wait' && {
        attempts: String(attempts + 1),
        failingSince: failing ? state.failingSince || String(Date.now()) : '',
        failedMs: String(failing ? failedMs(state) + delayMs : 0),
      }),
      ...(mayHaveBeenSent(error) && { uncertain: '1' }),
    },
  };
}

export function mayHaveBeenSent(error: unknown): boolean {
  return !isFailure(error) || error.outcome === 'unknown';
}

function mayBeItsOwnFault(error: unknown): boolean {
  return mayHaveBeenSent(error) || (error as Failure).outcome === 'unexplained';
}

function isOutage({ outcome }: Failure): boolean {
  return outcome === 'retry' || outcome === 'unknown';
}

function failedMs(state: LaneState): number {
  return Number(state.failedMs ?? 0);
}
