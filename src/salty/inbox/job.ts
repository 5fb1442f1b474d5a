import { errorCode } from '../../contract/failure.js';
import { StoreError } from '../../store/errors.js';
import type { Jobs } from '../../store/jobs.js';
import type { Logger } from 'pino';

const CHECK_MS = 1000;
const OVERDUE_MS = 2000;

interface Deps {
  jobs: Jobs;
  log: Logger;
  signal: AbortSignal;
}

/** Work that a BullMQ job does: on a schedule, and at once when somebody rings. */
export class Job {
  private running?: Promise<void>;
  private adding = false;
  private rungAgain = false;
  private ranAt = Date.now();

  constructor(
    private readonly deps: Deps,
    private readonly name: string,
    private readonly work: () => Promise<void>,
  ) {}

  start(everyMs: number): void {
    const {
      name,
      deps: { jobs, signal },
    } = this;
    const schedule = (): void => {
      this.ranAt = Date.now();
      const scheduling = jobs.queue(name).upsertJobScheduler('poll', { every: everyMs });
      scheduling.catch(() => void this.run());
    };
    jobs.work(name, () => this.run());
    schedule();
    // A schedule lives in Redis, which can lose it, and it stops while Redis is full.
    const timer = setInterval(() => {
      if (!this.running && Date.now() - this.ranAt > everyMs + OVERDUE_MS) schedule();
    }, CHECK_MS).unref();
    signal.addEventListener('abort', () => clearInterval(timer));
    this.ring();
  }

  /** One job stands for any number of rings. */
  ring(): void {
    if (this.running || this.adding) return void (this.rungAgain = true);
    if (this.deps.signal.aborted) return;
    this.adding = true;
    void this.deps.jobs
      .queue(this.name)
      .add('now', null)
      .catch(() => void this.run())
      .finally(() => {
        this.adding = false;
        if (!this.rungAgain || this.running) return;
        this.rungAgain = false;
        this.ring();
      });
  }

  /** Resolves when the work in hand is done. */
  async finished(): Promise<void> {
    await this.running;
  }

  /** Does the work now, without a job. Never throws. */
  run(): Promise<void> {
    this.ranAt = Date.now();
    if (this.running) this.rungAgain = true;
    return (this.running ??= this.repeat());
  }

  private async repeat(): Promise<void> {
    do {
      this.rungAgain = false;
      try {
        await this.work();
      } catch (error) {
        if (error instanceof StoreError) continue;
        this.deps.log.error({ job: this.name, error: errorCode(error) }, 'a job failed');
      }
    } while (this.rungAgain && !this.deps.signal.aborted);
    this.running = undefined;
  }
}
