import { setTimeout as sleep } from 'node:timers/promises';
import { SimpleIdentifyThrottler, type APIGatewayBotInfo, type APIGatewaySessionStartLimit } from 'discord.js';
import type { Services } from './services.js';

const RESERVE = 10;

/**
 * Discord resets the token of a bot that starts more than 1,000 sessions in a day. Once most are used, the rest are
 * spread over the time that is left. The count is Discord's own, so it holds across restarts and daemons.
 */
export function identifyDelay({ total, remaining, reset_after: left }: APIGatewaySessionStartLimit): number {
  if (remaining > total / 5) return 0;
  return left / Math.max(remaining - RESERVE, 1);
}

export class IdentifyThrottler extends SimpleIdentifyThrottler {
  /** Kept when the connection closes during the wait, so that the next one does not start over. */
  private notBefore?: number;

  constructor(private readonly services: Services) {
    super(1);
  }

  override async waitForIdentify(shard: number, signal: AbortSignal): Promise<void> {
    await super.waitForIdentify(shard, signal);
    this.notBefore ??= Date.now() + (await this.delay());
    await sleep(Math.max(this.notBefore - Date.now(), 0), undefined, { signal, ref: false });
    this.notBefore = undefined;
  }

  private async delay(): Promise<number> {
    const { api, context } = this.services;
    const gateway = await api.call<APIGatewayBotInfo>('GET', '/gateway/bot').catch(() => undefined);
    const delay = gateway ? identifyDelay(gateway.session_start_limit) : 0;
    if (delay > 0) {
      context.warn(
        "The bot has used most of today's Discord sessions, so it connects slowly to keep its token. " +
          'Look for a restart loop, or another program that uses this token.',
      );
    }
    return delay;
  }
}
