import { setTimeout as sleep } from 'node:timers/promises';
import { isFailure } from 'saltbridge/adapter';

const FIRST_DELAY_MS = 200;
const LONGEST_DELAY_MS = 5000;

/** Repeats `work`, with backoff, until it succeeds. Rejects once `signal` aborts, or with an error not worth it. */
export async function retry<T>(
  work: () => Promise<T>,
  signal: AbortSignal,
  worthRepeating: (error: unknown) => boolean = () => true,
): Promise<T> {
  for (let delay = FIRST_DELAY_MS; ; delay = Math.min(delay * 2, LONGEST_DELAY_MS)) {
    signal.throwIfAborted();
    try {
      return await work();
    } catch (error) {
      if (!worthRepeating(error)) throw error;
      const asked = isFailure(error) ? error.retryAfterMs : undefined;
      await sleep(asked ?? delay * (0.5 + Math.random() / 2), undefined, { signal, ref: false });
    }
  }
}
