import { errorCode, Failure, isFailure, NotReady } from '../contract/failure.js';
import type { LaneState } from './turn.js';

const MAX_BACKOFF_MS = 30_000;
const GIVE_UP_DAYS = 7;
/** About eight minutes. An error without an outcome is a bug, which waiting rarely mends. */
const MAX_UNEXPECTED = 25;

/** Doubles with each attempt. The jitter keeps lanes that failed together from returning together. */
export function backoff(attempts: number, firstMs: number, maxMs: number = MAX_BACKOFF_MS): number {
  return Math.round(Math.min(maxMs, firstMs * 2 ** attempts) * (0.6 + 0.4 * Math.random()));
}

/** What a handler's error means for its entry, given the attempts so far. */
export function judge(error: unknown, state: LaneState): Failure {
  if (!isFailure(error)) {
    const outcome = Number(state.attempts) >= MAX_UNEXPECTED ? 'refused' : 'unknown';
    return new Failure(outcome, `unexpected ${errorCode(error)}`);
  }
  const failingFor = Date.now() - Number(state.failingSince || Date.now());
  if (isOutage(error) && failingFor > GIVE_UP_DAYS * 86_400_000) {
    return new Failure('refused', `${error.message}, for ${GIVE_UP_DAYS} days`);
  }
  return error;
}

/** How long the lane rests after a failure, and what it must remember. */
export function rest(failure: Failure, state: LaneState): { delayMs: number; state: LaneState } {
  const { outcome, message, retryAfterMs } = failure;
  const attempts = Number(state.attempts ?? 0);
  const known = Number.isFinite(retryAfterMs) ? Math.max(1, Math.ceil(retryAfterMs ?? 0)) : undefined;
  return {
    delayMs: known ?? backoff(attempts, outcome === 'paused' ? 1000 : 200),
    state: {
      outcome,
      reason: message,
      ...(!(failure instanceof NotReady) && { heldBack: '1' }),
      attempts: String(outcome === 'wait' ? attempts : attempts + 1),
      failingSince: isOutage(failure) ? state.failingSince || String(Date.now()) : '',
      ...(outcome === 'unknown' && { uncertain: '1' }),
    },
  };
}

function isOutage({ outcome }: Failure): boolean {
  return outcome === 'retry' || outcome === 'unknown';
}
