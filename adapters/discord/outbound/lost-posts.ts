import { RESTJSONErrorCodes as Code, type APIMessage } from 'discord.js';
import { LRUCache } from 'lru-cache';
import { Failure, type Attempt, type Post } from 'saltbridge/adapter';
import type { Channel } from '../channels.js';
import { Rejection } from '../errors.js';
import { botContent, webhookContent } from './compose.js';
import { idAt, laterOf, pageAfter } from '../history.js';
import type { Services } from '../services.js';

const CLOCK_SKEW_MS = 60_000;
const SKIP_BEFORE_MS = 2 * 3_600_000;
const LAST_POST_KEPT_MS = 7 * 86_400_000;

interface LastPost {
  id: string;
  /** The `Attempt.key` that made it. */
  key: string;
}

/** An id below that of anything which the attempts at a call can have made. */
export function earliestId({ queuedAt }: Attempt): string {
  return idAt(queuedAt - CLOCK_SKEW_MS);
}

/** Finds a post that reached Discord although its answer never reached us. */
export class LostPosts {
  /** How far each search has come, so that a long one survives being cut short by rate limits. */
  private readonly searched = new LRUCache<string, string>({ max: 1000 });

  constructor(private readonly services: Services) {}

  async find(post: Post, channel: Channel, attempt: Attempt): Promise<APIMessage | undefined> {
    const { key, signal } = attempt;
    const lastId = post.thread ? await this.lastIn(channel, key) : attempt.lastId;
    const contents = [botContent(post), webhookContent(post, channel)].map(comparable);
    // Starting behind the last known post is what tells two equal texts apart.
    let after = this.searched.get(key) ?? lastId ?? earliestId(attempt);
    for (;;) {
      const { messages, next } = await pageAfter(this.services.api, channel.id, after, signal).catch(holdOnRefusal);
      for (const message of messages) {
        if (contents.includes(comparable(message.content ?? '')) && (await this.isOwn(message))) return message;
      }
      if (!next) return undefined;
      // Skips what is far too old, in a way that a clock which was ahead does not mislead.
      after = laterOf(next, idAt(attempt.queuedAt - SKIP_BEFORE_MS));
      this.searched.set(key, after);
    }
  }

  /** The core remembers the last post only of a chat itself. Failing to do so for a thread must not repeat the post. */
  async noteLast(thread: Channel, post: LastPost): Promise<void> {
    await this.services.context.state.set(`last-post:${thread.id}`, post, LAST_POST_KEPT_MS).catch(() => {});
  }

  private async lastIn(thread: Channel, key: string): Promise<string | undefined> {
    const last = await this.services.context.state.get<LastPost>(`last-post:${thread.id}`);
    // It may be the very post that is looked for, if the core never heard of it.
    return last?.key === key ? String(BigInt(last.id) - 1n) : last?.id;
  }

  private async isOwn({ webhook_id: webhook, author }: APIMessage): Promise<boolean> {
    return webhook ? this.services.webhooks.isOwn(webhook) : author.id === (await this.services.api.self()).id;
  }
}

/** Or the core would take it for the post's refusal, and send another form of what may be there already. */
function holdOnRefusal(error: unknown): never {
  if (!(error instanceof Rejection) || ['wait', 'retry'].includes(error.outcome)) throw error;
  const code: Code = error.discordCode;
  // These speak of the channel, and say what to do.
  if (code === Code.UnknownChannel || code === Code.MissingAccess) throw error;
  throw new Failure('paused', `a post may have arrived, and Discord will not show the history (error ${code})`);
}

/** A quote changes when its message is edited. Discord trims what it stores, and drops some invisible characters. */
function comparable(content: string): string {
  return (content.replace(/^> .*$/gm, '').trim() || content).replace(/[\s\p{C}]/gu, '');
}
