import { errorCode } from '../contract/failure.js';
import { StoreError } from '../store/errors.js';
import type { Core } from '../relay/core.js';

const SWEEP_MS = 1000;
const TIDY_MS = 3_600_000;

/** The daemon's regular chores. Returns the function that ends them. */
export function startUpkeep({ lanes, directory, files, log }: Core): () => void {
  let away = false;
  async function sweep(): Promise<void> {
    try {
      await Promise.all([lanes.sweep(), directory.refresh()]);
      if (away) log.info('Redis is back');
      away = false;
    } catch (error) {
      const cause = error instanceof StoreError ? error.message : errorCode(error);
      if (!away) log.error(`${cause}. Nothing is accepted until it is back.`);
      away = true;
    }
  }
  const tidy = (): Promise<void> =>
    files.tidy().catch((error) => log.warn({ error: errorCode(error) }, 'old files could not be removed'));

  const timers = [setInterval(() => void sweep(), SWEEP_MS), setInterval(() => void tidy(), TIDY_MS)];
  void sweep();
  void tidy();
  return () => timers.forEach(clearInterval);
}
