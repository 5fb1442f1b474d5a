import type { ChatEvent } from 'saltbridge/adapter';

/** What one event on Discord comes to. */
export interface Arrival {
  events: ChatEvent[];
  /** Set for a new message in a linked chat: the history has it, and the chat's position moves to it. */
  position?: string;
  /** The webhook that wrote it, which may yet turn out to be the bridge's own. */
  webhook?: string;
}

/** The work of a feed. Its promises reject only when listening has ended. */
export interface FeedHost {
  readonly online: boolean;
  /** The arrivals that all feeds hold together. */
  held: number;
  store(chat: string, arrivals: Arrival[]): Promise<void>;
  /** Resolves to false when the bot may not read the history. */
  catchUp(chat: string): Promise<boolean>;
  dropped(chat: string): void;
}

const BATCH = 100;
const MOST_HELD = 5000;
/** A feed may hold this many however full the others are. */
const FAIR_SHARE = 50;
const LONGEST_RETRY_MS = 300_000;

/** One chat's events on their way into the store: what was missed comes first, and all of it in order. */
export class Feed {
  private queue: Arrival[] = [];
  private behind = false;
  /** How often in a row the history has been refused. Until it is read, the position must not pass the gap. */
  private refusals = 0;
  private retry?: NodeJS.Timeout;
  private draining = false;

  constructor(
    private readonly chat: string,
    private readonly host: FeedHost,
  ) {}

  fallBehind(): void {
    this.behind = true;
  }

  recheck(): void {
    this.fallBehind();
    this.wake();
  }

  push(arrival: Arrival): void {
    this.queue.push(arrival);
    this.host.held++;
    if (this.host.held > MOST_HELD && this.queue.length > FAIR_SHARE) this.shed();
    this.wake();
  }

  wake(): void {
    if (!this.draining) this.drain().catch(() => {});
  }

  /** Lets go of what the history can give back, and of the newest event when there is none such. */
  private shed(): void {
    const kept = this.queue.filter(({ position }) => !position);
    if (kept.length < this.queue.length) {
      this.fallBehind();
    } else {
      kept.pop();
      this.host.dropped(this.chat);
    }
    this.host.held -= this.queue.length - kept.length;
    this.queue = kept;
  }

  private async catchUp(): Promise<boolean> {
    clearTimeout(this.retry);
    this.refusals = (await this.host.catchUp(this.chat)) ? 0 : this.refusals + 1;
    if (this.refusals === 0) return true;
    this.retry = setTimeout(() => this.recheck(), Math.min(1000 * 2 ** this.refusals, LONGEST_RETRY_MS)).unref();
    return false;
  }

  private async drain(): Promise<void> {
    this.draining = true;
    while (this.host.online && (this.behind || this.queue.length > 0)) {
      if (this.behind) {
        this.behind = false;
        if ((await this.catchUp()) || this.queue.length > 0) continue;
        // The next event will show that the bot has been let in.
        this.behind = true;
        break;
      }
      const batch = this.queue.splice(0, BATCH);
      await this.host.store(
        this.chat,
        this.refusals > 0 ? batch.map((one) => ({ ...one, position: undefined })) : batch,
      );
      this.host.held -= batch.length;
    }
    this.draining = false;
  }
}
