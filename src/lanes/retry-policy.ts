// Every rule of when a failed entry is tried again, overtaken or given up.
import { errorCode, Failure, isFailure, NotReady } from '../contract/failure.js';
import type { LaneState, Turn } from './turn.js';

const MINUTE_MS = 60_000;
const MAX_BACKOFF_MS = 30_000;
const GIVE_UP_DAYS = 7;
/** From now on, each refusal without a known cause is followed at once by tries in simpler forms. */
const SIMPLER_MS = MINUTE_MS;
const SIMPLER_FORMS = 2;
/** After failing for each of these, an entry is overtaken by a later one, and then every 10 minutes. See trial.ts. */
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
  // An overtaker is still the head only if a part of it went through, which speaks as clearly as a trial.
  const blamed = state.blamed || (state.overtaking && struckMs(state) >= trialTime(0));
  if (blamed && mayBeItsOwnFault(error)) return new Failure('refused', `${message}, for this message alone`);
  if ((outcome === 'unexplained' || failure !== error) && struckMs(state) >= PAUSE_MS) {
    return new Failure(triable ? 'paused' : 'refused', message);
  }
  if (isOutage(failure) && failedMs(state) > GIVE_UP_DAYS * 86_400_000) {
    return new Failure('refused', `${message}, for ${GIVE_UP_DAYS} days`);
  }
  return failure;
}

/** The form of the next attempt, where 0 is the whole. It must not change once anything may have been sent. */
export function nextForm(error: unknown, state: LaneState): number | undefined {
  if (state.uncertain || state.progress !== undefined || mayHaveBeenSent(error)) return undefined;
  const { outcome } = error as Failure;
  if (outcome === 'wait') return undefined;
  if (outcome !== 'unexplained' || struckMs(state) < SIMPLER_MS) return 0;
  return (Number(state.simpler ?? 0) + 1) % (SIMPLER_FORMS + 1);
}

export function isTrialDue(error: unknown, state: LaneState): boolean {
  return mayBeItsOwnFault(error) && struckMs(state) >= trialTime(Number(state.trials ?? 0));
}

function trialTime(trials: number): number {
  return TRIALS_MS[trials] ?? (trials - TRIALS_MS.length + 1) * 10 * MINUTE_MS + PAUSE_MS;
}

export function isSuspect({ deaths }: LaneState): boolean {
  return Number(deaths) >= SUSPECT_DEATHS;
}

export function isKiller({ alone }: LaneState): boolean {
  return Number(alone) >= MAX_ALONE;
}

/** How long the lane rests after a failure, and what it must remember. */
export function rest(
  failure: Failure,
  { state, started }: Turn<unknown>,
  error: unknown,
): { delayMs: number; state: LaneState } {
  const { outcome, message, retryAfterMs } = failure;
  const attempts = Number(state.attempts ?? 0);
  const known = Number.isFinite(retryAfterMs) ? Math.max(1, Math.ceil(retryAfterMs ?? 0)) : undefined;
  const delayMs = known ?? backoff(attempts, outcome === 'paused' ? 1000 : 200);
  const spentMs = Math.round(performance.now() - started) + delayMs;
  return {
    delayMs,
    state: {
      outcome,
      reason: message,
      ...(failure instanceof NotReady
        ? { waitedMs: String(Number(state.waitedMs ?? 0) + spentMs) }
        : { heldBack: '1' }),
      ...(outcome !== 'wait' && {
        attempts: String(attempts + 1),
        failedMs: String(isOutage(failure) ? failedMs(state) + spentMs : 0),
        struckMs: String(mayBeItsOwnFault(error) ? struckMs(state) + spentMs : 0),
      }),
      ...(state.turnedAway && { turnedAway: '1' }),
      ...(mayHaveBeenSent(error) && { uncertain: '1' }),
    },
  };
}

export function mayHaveBeenSent(error: unknown): boolean {
  return !isFailure(error) || error.outcome === 'unknown';
}

export function mayBeItsOwnFault(error: unknown): boolean {
  return mayHaveBeenSent(error) || (error as Failure).outcome === 'unexplained';
}

function isOutage({ outcome }: Failure): boolean {
  return outcome === 'retry' || outcome === 'unknown';
}

function failedMs(state: LaneState): number {
  return Number(state.failedMs ?? 0);
}

function struckMs(state: LaneState): number {
  return Number(state.struckMs ?? 0);
}
