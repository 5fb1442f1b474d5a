import { setTimeout as sleep } from 'node:timers/promises';
import type { AdapterContext, InboundEvent, Source } from 'saltbridge/adapter';

const MAX_WAITING = 10_000;
const MAX_AGE_MS = 600_000;
const BATCH = 100;
const RETRY_MS = 500;

/** What was heard and is not stored yet. IRC says nothing twice, so it outlasts the connection that heard it. */
export class Inbox {
  private waiting: { event: InboundEvent; time: number }[] = [];
  private storing = Promise.resolve();

  constructor(private readonly context: Pick<AdapterContext, 'warn'>) {}

  add(event: InboundEvent, source: Source): void {
    if (this.waiting.length >= MAX_WAITING) return this.reportLoss();
    if (this.waiting.push({ event, time: Date.now() }) === 1) void this.flush(source);
  }

  /** Resolves when everything is stored, or when that fails after the listening has ended. */
  flush(source: Source): Promise<void> {
    return (this.storing = this.storing.then(() => this.store(source)));
  }

  private async store({ accept, signal }: Source): Promise<void> {
    while (this.waiting[0]) {
      if (Date.now() - this.waiting[0].time > MAX_AGE_MS) {
        this.waiting = this.waiting.filter(({ time }) => Date.now() - time <= MAX_AGE_MS);
        this.reportLoss();
        continue;
      }
      const events = this.waiting.slice(0, BATCH).map(({ event }) => event);
      try {
        await accept(events);
        this.waiting.splice(0, events.length);
      } catch {
        if (signal.aborted) return;
        await sleep(RETRY_MS, undefined, { signal }).catch(() => {});
      }
    }
  }

  private reportLoss(): void {
    this.context.warn('Some messages from IRC were lost, because the store could not take them for too long.');
  }
}
