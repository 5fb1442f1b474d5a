import type { APIMessage } from 'discord.js';
import { LRUCache } from 'lru-cache';
import type { Attempt, Post } from 'saltbridge/adapter';
import type { Channel } from '../channels.js';
import { botContent, webhookContent, withoutFiles } from './compose.js';
import { idAt, laterOf, PAGE_SIZE, pageAfter } from '../history.js';
import type { Services } from '../services.js';

const CLOCK_SKEW_MS = 60_000;

/** Finds a post that reached Discord although its answer never reached us. */
export class LostPosts {
  /** How far each search has come, so that a long one survives being cut short by rate limits. */
  private readonly searched = new LRUCache<string, string>({ max: 1000 });

  constructor(private readonly services: Services) {}

  async find(
    post: Post,
    channel: Channel,
    { key, lastId, queuedAt, signal }: Attempt,
  ): Promise<APIMessage | undefined> {
    const forms = post.files.length > 0 ? [post, withoutFiles(post)] : [post];
    const contents = forms.flatMap((form) => [botContent(form), webhookContent(form, channel)]).map(comparable);
    const earliest = idAt(queuedAt - CLOCK_SKEW_MS);
    // Starting behind the last known post is what tells two equal texts apart.
    let after = this.searched.get(key) ?? lastId ?? earliest;
    for (;;) {
      const page = await pageAfter(this.services.api, channel.id, after, signal);
      for (const message of page) {
        if (contents.includes(comparable(message.content)) && (await this.isOwn(message))) return message;
      }
      const last = page[PAGE_SIZE - 1];
      if (!last) return undefined;
      after = laterOf(last.id, earliest);
      this.searched.set(key, after);
    }
  }

  private async isOwn({ webhook_id: webhook, author }: APIMessage): Promise<boolean> {
    return webhook ? this.services.webhooks.isOwn(webhook) : author.id === (await this.services.api.self()).id;
  }
}

/** A quote changes when its message is edited. Discord trims what it stores, and drops some invisible characters. */
function comparable(content: string): string {
  return (content.replace(/^> .*$/gm, '').trim() || content).replace(/[\s\p{C}]/gu, '');
}
