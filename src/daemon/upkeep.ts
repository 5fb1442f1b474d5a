import { errorCode } from '../contract/failure.js';
import { StoreError } from '../store/errors.js';
import type { Logger } from 'pino';
import type { Lanes } from '../lanes/lanes.js';
import type { Files } from '../relay/files/files.js';
import type { Links } from '../relay/links/links.js';
import type { Directory } from '../rooms/directory.js';

const SWEEP_MS = 1000;
const TIDY_MS = 3_600_000;
/** A sweep that is this late was held up by the process itself. */
const STALL_MS = 2000;

interface Deps {
  lanes: Lanes;
  directory: Directory;
  files: Files;
  links: Links;
  log: Logger;
}

/** The daemon's regular work. Returns the function that ends it. */
export function startUpkeep({ lanes, directory, files, links, log }: Deps): () => void {
  let away = false;
  let ticked = performance.now();
  let stalledAt = -Infinity;
  function noteStall(): void {
    const late = performance.now() - ticked - SWEEP_MS;
    ticked = performance.now();
    if (late < STALL_MS) return;
    stalledAt = ticked;
    const seconds = (late / 1000).toFixed(1);
    log.warn(
      `The event loop stalled for ${seconds} s: the process was paused, short of CPU, or kept busy by one task.`,
    );
  }

  async function sweep(): Promise<void> {
    noteStall();
    const started = ticked;
    try {
      await Promise.all([lanes.sweep(), directory.refresh()]);
      if (away) log.info('Redis is back');
      away = false;
    } catch (error) {
      // A stall runs out the time of commands that Redis has long answered.
      noteStall();
      if (stalledAt >= started) return;
      const cause = error instanceof StoreError ? error.message : errorCode(error);
      if (!away) log.error(`${cause}. Nothing is accepted until it is back.`);
      away = true;
    }
  }
  async function tidy(): Promise<void> {
    await files.tidy().catch((error) => log.warn({ error: errorCode(error) }, 'old files could not be removed'));
    // The sweep says when Redis is away.
    await Promise.allSettled([directory.tidy(), links.tidy()]);
  }

  const timers = [setInterval(() => void sweep(), SWEEP_MS), setInterval(() => void tidy(), TIDY_MS)];
  void sweep();
  void tidy();
  return () => timers.forEach(clearInterval);
}
