import { setTimeout as sleep } from 'node:timers/promises';

/** Resolves to the first truthy result of `check`. An exception counts as "not yet", and is reported on time-out. */
export async function until(check, timeoutMs = 25_000) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    let cause;
    try {
      const result = await check();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`Timed out waiting for ${check}`, { cause });
    await sleep(15);
  }
}
