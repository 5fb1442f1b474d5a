import { DiscordAPIError } from 'discord.js';
import { LRUCache } from 'lru-cache';
import { Failure } from 'saltbridge/adapter';
import { toFailure } from './errors.js';

/** An allowance that can be overdrawn, since a request's cost is known only from its answer. */
class Allowance {
  private balance: number;
  private at = performance.now();

  constructor(
    private readonly most: number,
    private readonly perSecond: number,
  ) {
    this.balance = most;
  }

  get available(): boolean {
    return this.add(0) >= 1;
  }

  add(amount: number): number {
    const now = performance.now();
    this.balance = Math.min(this.most, this.balance + ((now - this.at) / 1000) * this.perSecond + amount);
    this.at = now;
    return this.balance;
  }
}

/**
 * Discord bans an address that gets 10,000 answers of 401, 403 or 429 in 10 minutes. This allows about 2,400. Requests
 * that were denied the last time share a small part of that, so that they cannot use up what healthy chats need.
 */
export class RefusalBudget {
  private readonly all = new Allowance(1500, 1.5);
  private readonly repeats = new Allowance(100, 1);
  private readonly denied = new LRUCache<string, Failure>({ max: 20_000, ttl: 600_000 });

  /** Makes the request if the budget allows. */
  async spend<T>(method: string, route: string, request: () => Promise<T>): Promise<T> {
    const kind = `${method} ${route.replace(/(?<=\/messages\/)\d+|(?<=\/reactions\/).*/g, '')}`;
    const last = this.denied.get(kind);
    if (!this.all.available || (last && !this.repeats.available)) {
      if (last?.outcome === 'paused') throw last;
      const retryAfterMs = 1000 + Math.random() * 4000;
      throw new Failure('wait', 'Discord has refused many requests, so the bridge asks less often', { retryAfterMs });
    }
    if (last) this.repeats.add(-1);
    let denial: Failure | undefined;
    try {
      return await request();
    } catch (error) {
      if (error instanceof DiscordAPIError && [401, 403].includes(error.status)) denial = toFailure(error);
      throw denial ?? error;
    } finally {
      if (denial) {
        this.charge();
        this.denied.set(kind, denial);
      } else if (last) {
        this.repeats.add(1);
        this.denied.delete(kind);
      }
    }
  }

  charge(): void {
    this.all.add(-1);
  }
}
