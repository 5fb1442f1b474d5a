import type { APIGuildMember } from 'discord.js';
import { LRUCache } from 'lru-cache';
import { isFailure, RateLimiter } from 'saltbridge/adapter';
import { isPassing, rateLimited } from '../errors.js';
import { pageAfter } from '../history.js';
import { persist } from '../retry.js';
import type { Message } from './read-message.js';
import type { Services } from '../services.js';

const isBriefWait = (error: unknown): boolean => isFailure(error) && (error.retryAfterMs ?? Infinity) <= 2000;

/** Reads what chats have missed, in the form that the gateway would have given it. */
export class Backlog {
  /** Hundreds of chats catching up at once would run into enough 429s to get this address banned. */
  private readonly requests = new RateLimiter(25, 25);
  private readonly members = new LRUCache<string, { nick?: string | null }>({ max: 5000, ttl: 600_000 });

  constructor(
    private readonly services: Services,
    private readonly signal: AbortSignal,
  ) {}

  /** Outlasts outages, and rejects when the bot may not read the chat. */
  async page(chat: string, after: string): Promise<Message[]> {
    const { api, channels } = this.services;
    const read = async (): Promise<Message[]> => pageAfter(api, await channels.idOf(chat), after);
    const page = await this.paced(read, isPassing);
    for (const message of page) if (!message.author.bot) message.member = await this.member(chat, message.author.id);
    return page;
  }

  /** The history leaves nicknames out. They are worth asking for, but not worth waiting for. */
  private async member(chat: string, user: string): Promise<Message['member']> {
    const key = `${chat} ${user}`;
    const member =
      this.members.get(key) ?? (await this.paced(() => this.askFor(chat, user), isBriefWait).catch(() => ({})));
    this.members.set(key, member, { noUpdateTTL: true });
    return member;
  }

  private async askFor(chat: string, user: string): Promise<Partial<APIGuildMember>> {
    const { api, channels } = this.services;
    const { guild } = await channels.of(chat);
    return guild ? api.call('GET', `/guilds/${guild}/members/${user}`) : {};
  }

  private paced<T>(work: () => Promise<T>, worthRepeating: (error: unknown) => boolean): Promise<T> {
    const inTurn = (): Promise<T> =>
      this.requests.allow() ? work() : Promise.reject(rateLimited(50 + Math.random() * 250, false));
    return persist(inTurn, this.signal, worthRepeating);
  }
}
