import { errorCode, RateLimiter, type ChatEvent, type Failure, type Source } from 'saltbridge/adapter';
import { Backlog } from './catch-up.js';
import { isPassing } from '../errors.js';
import { Feed, type Arrival, type FeedHost } from './queue.js';
import { idAt, PAGE_SIZE } from '../history.js';
import { persist } from '../retry.js';
import type { Message } from './read-message.js';
import type { Services } from '../services.js';

const LINKED = 'linked';
const positionKey = (chat: string): string => `last:${chat}`;

/** Keeps a feed and a stored position for each linked chat, and one feed for all the others. */
export class Inbox implements FeedHost {
  online = false;
  held = 0;
  private readonly feeds = new Map<string, Feed>();
  private readonly unlinked = new Feed('unlinked', this);
  private readonly warnings = new RateLimiter(1, 1 / 60);
  private readonly backlog: Backlog;
  private positionsSet = Promise.resolve();

  constructor(
    private readonly services: Services,
    private readonly source: Source,
    private readonly read: (chat: string, message: Message) => Arrival,
  ) {
    this.backlog = new Backlog(services, source.signal);
  }

  isLinked(chat: string): boolean {
    return this.feeds.has(chat);
  }

  push(chat: string, arrival: Arrival): void {
    const feed = this.feeds.get(chat);
    if (feed) feed.push(arrival);
    else this.pushUnordered(arrival.events, arrival.webhook);
  }

  /** For events that no history has, and that need not wait for it. */
  pushUnordered(events: ChatEvent[], webhook?: string): void {
    if (events.length > 0) this.unlinked.push({ events, webhook });
  }

  /** Holds everything back until `resume`, and then reads what each chat has missed. */
  suspend(): void {
    this.online = false;
    for (const feed of this.feeds.values()) feed.fallBehind();
  }

  resume(): void {
    this.online = true;
    for (const feed of [this.unlinked, ...this.feeds.values()]) feed.wake();
  }

  /** Reads what each chat may have said while the bot could not see it. */
  recheck(): void {
    for (const feed of this.feeds.values()) feed.recheck();
  }

  /** Follows the chats that are in rooms now. */
  relink(): void {
    const chats = new Set(this.services.context.chats());
    const start = idAt(Date.now());
    this.positionsSet = this.positionsSet
      .then(() => persist(() => this.setPositions(chats, start), this.source.signal))
      .catch(() => {});
    for (const chat of this.feeds.keys()) if (!chats.has(chat)) this.feeds.delete(chat);
    for (const chat of chats) {
      if (this.feeds.has(chat)) continue;
      const feed = new Feed(chat, this);
      this.feeds.set(chat, feed);
      feed.recheck();
    }
  }

  async store(chat: string, arrivals: Arrival[]): Promise<void> {
    const position = arrivals.findLast((arrival) => arrival.position)?.position;
    await persist(async () => {
      const events: ChatEvent[] = [];
      for (const arrival of arrivals) {
        if (!arrival.webhook || !(await this.services.webhooks.isOwn(arrival.webhook))) events.push(...arrival.events);
      }
      await this.source.accept(events, position ? { [positionKey(chat)]: position } : undefined);
    }, this.source.signal);
  }

  async catchUp(chat: string): Promise<boolean> {
    const { context } = this.services;
    const { signal } = this.source;
    await this.positionsSet;
    let after = await persist(() => context.state.get<string>(positionKey(chat)), signal);
    try {
      while (after) {
        const page: Message[] = await this.backlog.page(chat, after);
        const arrivals = page.map((message) => this.read(chat, message));
        if (arrivals.length > 0) await this.store(chat, arrivals);
        after = page[PAGE_SIZE - 1]?.id;
      }
      return true;
    } catch (error) {
      signal.throwIfAborted();
      const cause = isPassing(error) ? errorCode(error) : (error as Failure).message;
      context.warn(`Cannot read ${context.name}:${chat}: ${cause}`);
      return false;
    }
  }

  dropped(chat: string): void {
    if (!this.warnings.allow()) return;
    this.services.context.log.warn(
      { chat },
      'too many Discord events are waiting; dropping edits, reactions and commands',
    );
  }

  /** A chat that was not linked the last time starts from now, whatever its history holds. */
  private async setPositions(chats: Set<string>, start: string): Promise<void> {
    const before = new Set(await this.services.context.state.get<string[]>(LINKED));
    const changes: Record<string, unknown> = {};
    for (const chat of chats) if (!before.has(chat)) changes[positionKey(chat)] = start;
    for (const chat of before) if (!chats.has(chat)) changes[positionKey(chat)] = undefined;
    if (Object.keys(changes).length > 0) await this.source.accept([], { ...changes, [LINKED]: [...chats] });
  }
}
