import { RateLimiter } from '../contract/rate-limiter.js';

const BURST_SECONDS = 10;

export function limiter(perSecond: number): RateLimiter {
  return new RateLimiter(perSecond * BURST_SECONDS, perSecond);
}
