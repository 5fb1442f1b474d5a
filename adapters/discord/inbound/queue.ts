import type { InboundEvent } from 'saltbridge/adapter';
import { isLater } from '../history.js';
import type { Received } from './read-message.js';

/** A message that has yet to be read, or any other event. */
export type Arrival = Received | InboundEvent;

/** The work of a queue. Its promises reject only when listening has ended. */
export interface QueueHost {
  readonly online: boolean;
  /** The arrivals that all queues hold together. */
  held: number;
  /** With `complete`, nothing before the arrivals is missing, so the chat's position may move to them. */
  store(chat: string, arrivals: Arrival[], complete: boolean): Promise<void>;
  /** Resolves to false when the history could not be read. With `surely`, it is read whatever the gateway said. */
  catchUp(chat: string, surely: boolean): Promise<boolean>;
  dropped(chat: string): void;
}

const BATCH = 100;
const MOST_HELD = 5000;
/** A queue may hold this many however full the others are. */
const FAIR_SHARE = 50;
const LONGEST_RETRY_MS = 300_000;

export function isMessage(arrival: Arrival): arrival is Received {
  return 'message' in arrival;
}

/** One chat's events on their way into the store: what was missed comes first, and all of it in order. */
export class Queue {
  private arrivals: Arrival[] = [];
  private behind?: 'maybe' | 'surely';
  /** How often in a row the history has been refused. Until it is read, the position must not pass the gap. */
  private refusals = 0;
  private retry?: NodeJS.Timeout;
  private draining = false;
  private closed = false;

  /** Without a chat, it is the queue of all the chats that are in no room, whose history is never read. */
  constructor(
    private readonly host: QueueHost,
    private readonly chat = '',
  ) {}

  get waiting(): boolean {
    return this.arrivals.length > 0;
  }

  /** Hands over the slash commands from before a message, which the history has brought ahead of them. */
  takeCommands(before: string): Arrival[] {
    const due = this.arrivals.filter((arrival) => 'interaction' in arrival && isLater(before, arrival.id));
    this.arrivals = this.arrivals.filter((arrival) => !due.includes(arrival));
    this.host.held -= due.length;
    return due;
  }

  fallBehind(how: 'maybe' | 'surely'): void {
    if (this.behind !== 'surely') this.behind = this.refusals > 0 ? 'surely' : how;
    this.wake();
  }

  push(arrival: Arrival): void {
    this.arrivals.push(arrival);
    this.host.held++;
    if (this.host.held > MOST_HELD && this.arrivals.length > FAIR_SHARE) this.shed();
    this.wake();
  }

  wake(): void {
    if (!this.draining) this.drain().catch(() => {});
  }

  /** What it holds is still stored, but the history is no longer read. */
  close(): void {
    this.closed = true;
    clearTimeout(this.retry);
  }

  /** Lets go of what the history can give back, and of the newest event when there is none such. */
  private shed(): void {
    const kept = this.arrivals.filter((arrival) => !this.chat || !isMessage(arrival) || arrival.update);
    if (kept.length < this.arrivals.length) {
      this.behind = 'surely';
    } else {
      kept.pop();
      this.host.dropped(this.chat);
    }
    this.host.held -= this.arrivals.length - kept.length;
    this.arrivals = kept;
  }

  private async catchUp(): Promise<boolean> {
    const surely = this.behind === 'surely';
    this.behind = undefined;
    clearTimeout(this.retry);
    if (this.closed) return true;
    this.refusals = (await this.host.catchUp(this.chat, surely)) ? 0 : this.refusals + 1;
    if (this.refusals === 0) return true;
    const delay = Math.min(1000 * 2 ** this.refusals, LONGEST_RETRY_MS);
    this.retry = setTimeout(() => this.fallBehind('surely'), delay).unref();
    return false;
  }

  private async drain(): Promise<void> {
    this.draining = true;
    while (this.host.online && (this.behind || this.waiting)) {
      if (this.behind) {
        if ((await this.catchUp()) || this.waiting) continue;
        // The next event will show that the bot has been let in.
        this.behind = 'surely';
        break;
      }
      const batch = this.arrivals.splice(0, BATCH);
      await this.host.store(this.chat, batch, this.chat !== '' && !this.closed && this.refusals === 0);
      this.host.held -= batch.length;
    }
    this.draining = false;
  }
}
