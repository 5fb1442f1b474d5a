import { RateLimiter } from '../contract/rate-limiter.js';

const BURST_SECONDS = 10;

export function limiter(perSecond: number): RateLimiter {
  return new RateLimiter(perSecond * BURST_SECONDS, perSecond);
}

/** Bounds how many things are held at once, in all and for each client. */
export class Slots {
  private readonly byClient = new Map<string, number>();
  private total = 0;

  constructor(
    private readonly max: number,
    private readonly maxPerClient: number,
  ) {}

  has(client: string): boolean {
    return this.byClient.has(client);
  }

  /** Returns the function that gives the slot back, or undefined when there is none. */
  take(client: string): (() => void) | undefined {
    if (this.total >= this.max || (this.byClient.get(client) ?? 0) >= this.maxPerClient) return undefined;
    this.add(client, 1);
    return () => this.add(client, -1);
  }

  private add(client: string, step: number): void {
    const own = (this.byClient.get(client) ?? 0) + step;
    this.total += step;
    if (own > 0) this.byClient.set(client, own);
    else this.byClient.delete(client);
  }
}
