import type { APIGuildMember, APIUser } from 'discord.js';
import { LRUCache } from 'lru-cache';
import type { Api } from '../api.js';
import { isPassing } from '../errors.js';
import { retry } from '../retry.js';

export type Member = { nick?: string | null } | undefined;

const KEPT_MS = 600_000;
const AFTER_FAILURE_MS = 30_000;

export function nameOf(user: APIUser, member?: Member): string {
  return member?.nick ?? user.global_name ?? user.username;
}

/** What people are called in each server. Discord leaves that out of the history, of embeds and of some reactions. */
export class Members {
  private readonly names = new LRUCache<string, string>({ max: 10_000 });
  private readonly fresh = new LRUCache<string, Promise<void>>({ max: 10_000, ttl: KEPT_MS });

  constructor(private readonly api: Api) {}

  name(guild: string | undefined, user: string): string | undefined {
    return this.names.get(`${guild} ${user}`);
  }

  note(guild: string | undefined, user: string, name: string): void {
    this.names.set(`${guild} ${user}`, name);
  }

  /** Asks Discord, unless it was asked lately. Never rejects, and gives up after `patienceMs`. */
  lookUp(guild: string, user: string, patienceMs: number): Promise<void> {
    const key = `${guild} ${user}`;
    const asked = this.fresh.get(key) ?? this.ask(guild, user, AbortSignal.timeout(patienceMs));
    if (!this.fresh.has(key)) this.fresh.set(key, asked);
    return asked;
  }

  private async ask(guild: string, user: string, signal: AbortSignal): Promise<void> {
    const key = `${guild} ${user}`;
    try {
      const request = (): Promise<APIGuildMember> =>
        this.api.call('GET', `/guilds/${guild}/members/${user}`, { signal });
      const member = await retry(request, signal, isPassing);
      this.names.set(key, nameOf(member.user, member));
    } catch (error) {
      if (signal.aborted || isPassing(error)) this.fresh.set(key, Promise.resolve(), { ttl: AFTER_FAILURE_MS });
      else this.names.delete(key);
    }
  }
}
