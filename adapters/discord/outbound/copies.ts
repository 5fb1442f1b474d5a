import { RESTJSONErrorCodes as Code } from 'discord.js';
import { Failure, type Attempt, type Copy, type Post, type Reaction } from 'saltbridge/adapter';
import type { Call } from '../api.js';
import type { Channel } from '../channels.js';
import { botContent, NO_MENTIONS, webhookContent } from './compose.js';
import { rejectedWith } from '../errors.js';
import type { Services } from '../services.js';
import { isGone, threadOf, webhookRoute } from '../webhooks.js';

const CANNOT_REACT = [
  Code.UnknownEmoji,
  Code.InvalidFormBodyOrContentType,
  Code.MissingPermissions,
  Code.MaximumNumberOfReactionsReached,
  Code.ReactionWasBlocked,
  Code.InvalidActionOnArchivedThread,
];

/** Changes to messages that are on Discord already. One that is gone needs no change. */
export class Copies {
  constructor(private readonly services: Services) {}

  async edit(copy: Copy, post: Post, { signal }: Attempt): Promise<void> {
    const channel = await this.services.channels.of(post.chat);
    const content = copy.memo ? webhookContent(post, channel) : botContent(post);
    const call = { body: { content, allowed_mentions: NO_MENTIONS }, signal };
    if (!copy.memo) return this.change('PATCH', `/channels/${channel.id}/messages/${copy.id}`, call);
    if (await this.throughWebhook('PATCH', copy, channel, call)) return;
    throw new Failure('refused', 'the Discord copy cannot be edited, because the webhook that posted it was deleted');
  }

  async delete(copy: Copy, chat: string, { signal }: Attempt): Promise<void> {
    const channel = await this.services.channels.of(chat);
    if (await this.throughWebhook('DELETE', copy, channel, { signal })) return;
    try {
      await this.change('DELETE', `/channels/${channel.id}/messages/${copy.id}`, { signal });
    } catch (error) {
      // Posting needs no such permission, so the chat must not wait for it.
      if (!rejectedWith(error, Code.MissingPermissions)) throw error;
      throw new Failure('refused', 'the bot needs Manage Messages to delete this message on Discord');
    }
  }

  async react({ chat, id, emoji, added, current }: Reaction, { signal }: Attempt): Promise<boolean> {
    if (emoji.startsWith(':')) return false;
    const name = qualified(emoji);
    if (!added && current.some((other) => qualified(other) === name)) return true;
    const channel = await this.services.channels.idOf(chat);
    try {
      const route = `/channels/${channel}/messages/${id}/reactions/${encodeURIComponent(name)}/@me` as const;
      await this.change(added ? 'PUT' : 'DELETE', route, { signal });
      return true;
    } catch (error) {
      if (rejectedWith(error, ...CANNOT_REACT)) return false;
      throw error;
    }
  }

  /** Resolves to false when the copy has no webhook, or no longer. */
  private async throughWebhook(method: 'PATCH' | 'DELETE', copy: Copy, channel: Channel, call: Call): Promise<boolean> {
    const { webhooks } = this.services;
    const webhook = copy.memo && (await webhooks.find(channel.home, copy.memo));
    if (!webhook) return false;
    try {
      const query = { thread_id: threadOf(channel) };
      await this.change(method, `${webhookRoute(webhook)}/messages/${copy.id}`, { ...call, query });
      return true;
    } catch (error) {
      if (!isGone(error)) throw error;
      await webhooks.forget(channel.home, webhook);
      // Its token may only have been reset.
      throw new Failure('retry', "the channel's webhook has changed");
    }
  }

  private async change(method: 'PATCH' | 'PUT' | 'DELETE', route: `/${string}`, call: Call): Promise<void> {
    try {
      await this.services.api.call(method, route, call);
    } catch (error) {
      if (!rejectedWith(error, Code.UnknownMessage)) throw error;
    }
  }
}

/** Other networks leave out the variation selector, as in a bare ❤, and Discord does not know that form. */
function qualified(emoji: string): string {
  return emoji.replace(
    /(?!\p{Emoji_Presentation})\p{Extended_Pictographic}(?!\uFE0F|\p{Emoji_Modifier})/gu,
    '$&\uFE0F',
  );
}
