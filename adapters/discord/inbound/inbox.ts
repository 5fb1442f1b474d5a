import { errorCode, isFailure, RateLimiter, type InboundEvent, type Source } from 'saltbridge/adapter';
import { isForum } from '../channels.js';
import { retry } from '../retry.js';
import type { Services } from '../services.js';
import { CatchUp, type CatchUpHost } from './catch-up.js';
import { chatPosition, Positions, threadsPosition } from './positions.js';
import { isMessage, Queue, type Arrival, type QueueHost } from './queue.js';
import type { Received } from './read-message.js';
import type { Reader } from './reader.js';
import type { Servers } from './servers.js';

/** Keeps a queue for each linked chat and one for all the others, and stores what comes out of them. */
export class Inbox implements QueueHost, CatchUpHost {
  online = false;
  held = 0;
  readonly signal: AbortSignal;
  private readonly queues = new Map<string, Queue>();
  private readonly unlinked = new Queue(this);
  private readonly notBefore = new WeakMap<Arrival, Promise<unknown>>();
  private readonly positions: Positions;
  private readonly history: CatchUp;
  private readonly warnings = new RateLimiter(1, 1 / 60);
  private readonly deadLetters = new RateLimiter(100, 1);

  constructor(
    private readonly services: Services,
    private readonly source: Source,
    private readonly servers: Servers,
    private readonly reader: Reader,
  ) {
    this.signal = source.signal;
    this.positions = new Positions(services.context, source);
    this.history = new CatchUp(services, servers, this.positions, this);
  }

  get linked(): string[] {
    return [...this.queues.keys()];
  }

  isLinked(chat: string): boolean {
    return this.queues.has(chat);
  }

  isWaiting(chat: string): boolean {
    return this.queues.get(chat)?.waiting ?? false;
  }

  takeCommands(chat: string, before: string): Arrival[] {
    return this.queues.get(chat)?.takeCommands(before) ?? [];
  }

  push(arrival: Arrival): void {
    (this.queues.get(arrival.chat) ?? this.unlinked).push(arrival);
  }

  /** Takes its place in the chat's queue now, and is stored once `ready` has resolved. */
  pushAfter(ready: Promise<unknown>, event: InboundEvent): void {
    this.notBefore.set(event, ready);
    this.push(event);
  }

  /** For events that no history has, and that need not wait for it. */
  pushUnordered(event: InboundEvent): void {
    this.unlinked.push(event);
  }

  /** Holds everything back until `resume`, and then reads what each chat has missed. */
  suspend(): void {
    this.online = false;
    for (const queue of this.queues.values()) queue.fallBehind('maybe');
  }

  resume(): void {
    this.online = true;
    for (const queue of [this.unlinked, ...this.queues.values()]) queue.wake();
  }

  fallBehind(chat: string, how: 'maybe' | 'surely'): void {
    this.queues.get(chat)?.fallBehind(how);
  }

  /** Follows the chats that are in rooms now. Resolves when their positions are stored. */
  relink(): Promise<void> {
    const chats = this.services.context.chats();
    const stored = this.positions.follow([...chats]);
    for (const [chat, queue] of this.queues) if (!chats.has(chat) && this.queues.delete(chat)) queue.close();
    for (const chat of chats) {
      if (this.queues.has(chat)) continue;
      this.queues.set(chat, new Queue(this, chat));
      this.fallBehind(chat, 'maybe');
    }
    return stored;
  }

  async catchUp(chat: string, surely: boolean): Promise<boolean> {
    const { context } = this.services;
    try {
      await this.history.run(chat, surely);
      return true;
    } catch (error) {
      this.signal.throwIfAborted();
      context.warn(`Cannot read ${context.name}:${chat}: ${isFailure(error) ? error.message : errorCode(error)}`);
      return false;
    }
  }

  async store(chat: string, arrivals: Arrival[], complete: boolean): Promise<void> {
    const { channels, context } = this.services;
    const channel = this.servers.channel(chat);
    const mainPost = channel && isForum(channel) && (await retry(() => channels.mainPostOf(chat), this.signal));
    const positions: Record<string, string> = {};
    for (const received of arrivals.filter(isMessage)) {
      if (mainPost && received.thread?.id === mainPost) received.thread = undefined;
      if (!complete || received.update) continue;
      if (!received.thread) positions[chatPosition(chat)] = received.message.id;
      else if (context.hearsThreads(chat)) positions[threadsPosition(chat)] = received.message.id;
    }
    await this.commit(arrivals, positions);
  }

  async commit(arrivals: Arrival[], positions: Record<string, string>): Promise<void> {
    const events: InboundEvent[] = [];
    for (const arrival of arrivals) {
      if (this.notBefore.has(arrival)) await this.notBefore.get(arrival);
      events.push(...(isMessage(arrival) ? await this.read(arrival) : [arrival]));
    }
    if (events.length > 0 || Object.keys(positions).length > 0) await this.accept(events, positions);
  }

  setAside(chat: string, cause: string, item: unknown): void {
    const { context } = this.services;
    if (!this.deadLetters.allow()) return this.dropped(chat);
    context.log.warn({ chat, cause }, 'something from Discord was set aside; see `saltbridge dead list`');
    retry(() => context.setAside(chat, cause, item), this.signal, isFailure).catch(() => {});
  }

  dropped(chat: string): void {
    if (!this.warnings.allow()) return;
    this.services.context.log.warn({ chat }, 'too many Discord events are waiting or unreadable; dropping some');
  }

  private async read(received: Received): Promise<InboundEvent[]> {
    try {
      return await retry(() => this.reader.read(received), this.signal, isFailure);
    } catch (error) {
      this.signal.throwIfAborted();
      this.setAside(received.chat, `a Discord message cannot be read (${errorCode(error)})`, received.message);
      return this.reader.salvage(received);
    }
  }

  /** Outlasts the store's absence. Any other error is one event's doing, so each is then tried alone. */
  private async accept(events: InboundEvent[], positions: Record<string, string>): Promise<void> {
    const accept = (some: InboundEvent[], state?: Record<string, string>): Promise<void> =>
      retry(() => this.source.accept(some, state), this.signal, isFailure);
    try {
      await accept(events, positions);
    } catch {
      for (const event of events) {
        await accept([event]).catch((error: unknown) => {
          this.signal.throwIfAborted();
          this.setAside(event.chat, `a Discord event cannot be stored (${errorCode(error)})`, event);
        });
      }
      await retry(() => this.source.accept([], positions), this.signal);
    }
  }
}
