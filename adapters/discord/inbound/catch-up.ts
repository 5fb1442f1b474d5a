import { RESTJSONErrorCodes as Code } from 'discord.js';
import { Failure, isFailure, RateLimiter } from 'saltbridge/adapter';
import { hasThreads, isDirect, isForum, isPublicThread, toChannel, type Channel } from '../channels.js';
import { mayPass, rejectedWith } from '../errors.js';
import { archivedSince, isLater, laterOf, pageAfter } from '../history.js';
import { retry } from '../retry.js';
import type { Services } from '../services.js';
import { chatPosition, threadsPosition, type Positions } from './positions.js';
import type { Arrival } from './queue.js';
import type { SeenChannel, Servers } from './servers.js';

/** Half of what Discord allows the bot in all. */
const REQUESTS_PER_SECOND = 25;
/** How long an outage of the API may hold up a chat's live messages. */
const PATIENCE_MS = 60_000;
/** A message this young may yet be replaced, like a live one. */
const RECENT_MS = 10_000;

const NO_HISTORY = 'the bot lacks Read Message History there. Allow it that, and what it has missed will follow.';

export interface CatchUpHost {
  readonly signal: AbortSignal;
  /** Whether live events are waiting for the chat to catch up. */
  isWaiting(chat: string): boolean;
  takeCommands(chat: string, before: string): Arrival[];
  commit(arrivals: Arrival[], positions: Record<string, string>): Promise<void>;
  setAside(chat: string, cause: string, item: unknown): void;
}

/** Reads what chats have missed from Discord's history: only where there is something new, and first where people speak. */
export class CatchUp {
  private readonly requests = new RateLimiter(10, REQUESTS_PER_SECOND);
  private readonly line: { chat: string; go: () => void }[] = [];
  /** Chats whose live messages have done their waiting, and are not held up again. */
  private readonly failing = new Set<string>();
  private timer?: NodeJS.Timeout;

  constructor(
    private readonly services: Services,
    private readonly servers: Servers,
    private readonly positions: Positions,
    private readonly host: CatchUpHost,
  ) {}

  /** Rejects when some of it cannot be read. With `surely`, it does not go by what the gateway last said. */
  async run(chat: string, surely: boolean): Promise<void> {
    try {
      await this.read(chat, surely);
      this.failing.delete(chat);
    } catch (error) {
      this.failing.add(chat);
      throw error;
    }
  }

  private async read(chat: string, surely: boolean): Promise<void> {
    const { channels, context } = this.services;
    const known = this.servers.channel(chat);
    const forum = known !== undefined && isForum(known);
    const mainPost = forum ? await retry(() => channels.mainPostOf(chat), this.host.signal) : undefined;
    if (mainPost || !forum) await this.readChat(chat, mainPost, surely);
    if (known && hasThreads(known) && context.hearsThreads(chat)) await this.readThreads(chat, mainPost, surely);
  }

  private async readChat(chat: string, mainPost: string | undefined, surely: boolean): Promise<void> {
    const key = chatPosition(chat);
    const after = await this.positions.get(key);
    const seen = this.servers.channel(mainPost ?? chat);
    if (!after || !(surely || hasNews(seen, after) || this.servers.mayRead(chat) === false)) return;
    const reached = await this.readAfter(chat, mainPost, after, undefined, key).catch((error: unknown) => {
      // A main post that was deleted is replaced when it is next needed.
      if (mainPost && rejectedWith(error, Code.UnknownChannel)) return after;
      throw error;
    });
    // The newest message has been deleted, and need not be looked for at every start.
    if (seen?.latest && isLater(seen.latest, reached)) await this.host.commit([], { [key]: seen.latest });
  }

  private async readThreads(chat: string, mainPost: string | undefined, surely: boolean): Promise<void> {
    const { api, context } = this.services;
    const key = threadsPosition(chat);
    const after = await this.positions.get(key);
    if (!after) return;
    const read = async (threads: SeenChannel[]): Promise<void> => {
      for (const thread of threads) {
        if (!isPublicThread(thread) || thread.id === mainPost || context.chats().has(thread.id)) continue;
        if (!surely && !hasNews(thread, after)) continue;
        const from = laterOf(after, (await this.positions.get(chatPosition(thread.id))) ?? after);
        await this.readAfter(chat, thread.id, from, thread).catch((error: unknown) => {
          if (!rejectedWith(error, Code.UnknownChannel)) throw error;
        });
      }
    };
    const active = this.servers.threadsOf(chat);
    await read(active);
    const listed = await archivedSince(api, chat, after, (request) => this.ask(chat, request)).catch(
      (error: unknown) => {
        throw this.servers.hidesHistory(chat) ? new Failure('paused', NO_HISTORY) : error;
      },
    );
    const archived = listed.map((thread) => ({ ...toChannel(thread), latest: thread.last_message_id }));
    await read(archived);
    // No further than the lists had come: a later message may be in a thread that was read before it was written.
    const reached = [...active, ...archived].reduce((id, { latest }) => laterOf(id, latest ?? id), after);
    if (reached !== after) await this.host.commit([], { [key]: reached });
  }

  /** Resolves to the last id that was read. The position `key` moves with each page. */
  private async readAfter(
    chat: string,
    channel: string | undefined,
    after: string,
    thread?: Channel,
    key?: string,
  ): Promise<string> {
    const { api, channels } = this.services;
    for (let reached = after; ;) {
      const page = await this.ask(chat, async () => pageAfter(api, channel ?? (await channels.idOf(chat)), reached));
      const { messages, unreadable, next } = page;
      for (const item of unreadable) {
        this.host.setAside(chat, "Discord's history holds something that is no message", item);
      }
      if (messages.length === 0 && unreadable.length > 0) {
        throw new Failure('unexplained', 'its history cannot be read.');
      }
      if (messages.length === 0 && (await this.hidesHistory(chat))) throw new Failure('paused', NO_HISTORY);
      const guild = this.servers.channel(chat)?.guild;
      const received = messages.flatMap((message) => {
        const at = Date.now() - Date.parse(message.timestamp) < RECENT_MS ? performance.now() : -Infinity;
        // No history has a slash command, and in a DM it may say who is to hear what follows.
        const commands = isDirect(chat) ? this.host.takeCommands(chat, message.id) : [];
        return [...commands, { chat, guild, thread, message, at, fromHistory: true }];
      });
      reached = messages.at(-1)?.id ?? reached;
      if (received.length > 0) await this.host.commit(received, key ? { [key]: reached } : {});
      if (!next) return reached;
    }
  }

  private async hidesHistory(chat: string): Promise<boolean> {
    // The gateway does not describe an archived thread, whose permissions are its parent's.
    if (!this.servers.channel(chat)) await this.ask(chat, () => this.services.channels.of(chat));
    return this.servers.hidesHistory(chat);
  }

  /** Makes a request in its turn, and outlasts a short outage. */
  private ask<T>(chat: string, request: () => Promise<T>): Promise<T> {
    let failingSince: number | undefined;
    const inTurn = async (): Promise<T> => {
      await new Promise<void>((go) => {
        this.line.push({ chat, go });
        this.admit();
      });
      return request();
    };
    const worthRepeating = (error: unknown): boolean =>
      (this.failing.has(chat) ? isFailure(error) && error.outcome === 'wait' : mayPass(error)) &&
      performance.now() - (failingSince ??= performance.now()) < PATIENCE_MS;
    return retry(inTurn, this.host.signal, worthRepeating);
  }

  private admit(): void {
    const { line, host } = this;
    while (line.length > 0 && !host.signal.aborted && this.requests.allow()) {
      const urgent = line.findIndex(({ chat }) => host.isWaiting(chat));
      line.splice(Math.max(urgent, 0), 1)[0]?.go();
    }
    if (line.length === 0 || host.signal.aborted || this.timer) return;
    this.timer = setTimeout(() => {
      this.timer = undefined;
      this.admit();
    }, 1000 / REQUESTS_PER_SECOND).unref();
  }
}

function hasNews(channel: SeenChannel | undefined, after: string): boolean {
  return channel?.latest === undefined || (channel.latest !== null && isLater(channel.latest, after));
}
