import { setTimeout as sleep } from 'node:timers/promises';
import type { Logger } from 'pino';
import { describeError } from '../../contract/failure.js';
import { StoreError } from '../../store/errors.js';
import type { Jobs } from '../../store/jobs.js';

const CHECK_MS = 1000;
const OVERDUE_MS = 2000;

interface Deps {
  jobs: Jobs;
  log: Logger;
  signal: AbortSignal;
}

/** Work that a BullMQ job does on a schedule, and that this process does at once when it knows of some. */
export class Job {
  private running?: Promise<void>;
  private again = false;
  private started = false;
  private ranAt = performance.now();

  constructor(
    private readonly deps: Deps,
    private readonly name: string,
    private readonly work: () => Promise<void>,
  ) {}

  start(everyMs: number): void {
    const { jobs, signal } = this.deps;
    const schedule = (): void => {
      jobs
        .queue(this.name)
        .upsertJobScheduler('poll', { every: everyMs })
        .catch(() => {});
      this.ring();
    };
    this.started = true;
    jobs.work(this.name, () => this.run());
    schedule();
    // A schedule lives in Redis, which can lose it. It stops while Redis is full, and when the clock is put back.
    const timer = setInterval(() => {
      if (!this.running && performance.now() - this.ranAt > everyMs + OVERDUE_MS) schedule();
    }, CHECK_MS).unref();
    signal.addEventListener('abort', () => clearInterval(timer));
  }

  /** One run stands for any number of rings. */
  ring(): void {
    if (this.started && !this.deps.signal.aborted) void this.run();
  }

  /** Resolves when the work in hand is done. */
  async finished(): Promise<void> {
    await this.running;
  }

  /** Never throws. */
  run(): Promise<void> {
    this.ranAt = performance.now();
    if (this.running) this.again = true;
    return (this.running ??= this.repeat());
  }

  private async repeat(): Promise<void> {
    do {
      this.again = false;
      try {
        await this.work();
      } catch (error) {
        if (error instanceof StoreError) continue;
        this.deps.log.error({ job: this.name, ...describeError(error) }, 'a job failed');
      }
    } while (this.again && !this.deps.signal.aborted);
    this.running = undefined;
  }
}

/** Does `work` in this process, with a pause after each time, until `signal` aborts. */
export async function repeat(
  pauseMs: number,
  log: Logger,
  signal: AbortSignal,
  work: () => Promise<void>,
): Promise<void> {
  while (!signal.aborted) {
    await work().catch((error: unknown) => {
      if (!(error instanceof StoreError)) log.error(describeError(error), 'a job failed');
    });
    await sleep(pauseMs, undefined, { signal, ref: false }).catch(() => {});
  }
}
