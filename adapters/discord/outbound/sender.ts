import { RESTJSONErrorCodes as Code, type APIMessage } from 'discord.js';
import { Failure, type Attempt, type Author, type Copy, type Post } from 'saltbridge/adapter';
import { isDirect, type Channel } from '../channels.js';
import { botContent, NO_MENTIONS, personas, webhookContent, withoutFiles } from './compose.js';
import { rejectedWith, Rejection } from '../errors.js';
import { LostPosts } from './lost-posts.js';
import type { Services } from '../services.js';
import { isGone, threadOf, webhookRoute, type Webhook } from '../webhooks.js';

/** Puts new posts in chats. A copy's memo is the id of the webhook that made it, if one did. */
export class Sender {
  private readonly lostPosts: LostPosts;

  constructor(private readonly services: Services) {
    this.lostPosts = new LostPosts(services);
  }

  async send(post: Post, attempt: Attempt): Promise<Copy> {
    const channel = await this.services.channels.of(post.chat);
    const found = attempt.uncertain && (await this.lostPosts.find(post, channel, attempt));
    if (found) return { id: found.id, memo: found.webhook_id };
    try {
      return await this.deliver(post, channel, attempt);
    } catch (error) {
      if (!isTooLarge(error) || post.files.length === 0) throw error;
      return this.deliver(withoutFiles(post), channel, attempt);
    }
  }

  private async deliver(post: Post, channel: Channel, attempt: Attempt): Promise<Copy> {
    const { author } = post;
    const copy = author && !isDirect(post.chat) && (await this.asAuthor({ ...post, author }, channel, attempt));
    return copy || this.asBot(post, channel, attempt);
  }

  /** Resolves to undefined when only the bot can post this. */
  private async asAuthor(
    post: Post & { author: Author },
    channel: Channel,
    attempt: Attempt,
  ): Promise<Copy | undefined> {
    const { webhooks } = this.services;
    const webhook = await webhooks.for(channel.home);
    if (!webhook) return undefined;
    try {
      const message = await this.execute(webhook, post, channel, attempt);
      if (!message) return undefined;
      if (message.channel_id === channel.id) return { id: message.id, memo: webhook.id };
      // Somebody has moved the webhook to another channel, whose readers this was not meant for.
      await this.services.api.call('DELETE', `${webhookRoute(webhook)}/messages/${message.id}`);
    } catch (error) {
      if (!isGone(error)) throw error;
    }
    await webhooks.forget(channel.home, webhook);
    throw new Failure('retry', "the channel's webhook was deleted or moved, and will be replaced");
  }

  private async execute(
    webhook: Webhook,
    post: Post & { author: Author },
    channel: Channel,
    { signal }: Attempt,
  ): Promise<APIMessage | undefined> {
    const content = webhookContent(post, channel);
    for (const persona of personas(post.author)) {
      try {
        return await this.services.api.call<APIMessage>('POST', webhookRoute(webhook), {
          query: { wait: 'true', thread_id: threadOf(channel) },
          body: { content, ...persona, allowed_mentions: NO_MENTIONS },
          files: post.files,
          signal,
        });
      } catch (error) {
        if (!isAboutPersona(error)) throw error;
      }
    }
    return undefined;
  }

  private async asBot(post: Post, channel: Channel, { key, signal }: Attempt): Promise<Copy> {
    const body = {
      content: botContent(post),
      allowed_mentions: NO_MENTIONS,
      nonce: key,
      enforce_nonce: true,
      message_reference: post.replyTo && { message_id: post.replyTo.id, fail_if_not_exists: false },
    };
    const route = `/channels/${channel.id}/messages` as const;
    const { id } = await this.services.api.call<APIMessage>('POST', route, { body, files: post.files, signal });
    return { id };
  }
}

function isTooLarge(error: unknown): boolean {
  return (
    (error instanceof Rejection && error.status === 413) ||
    rejectedWith(error, Code.RequestEntityTooLarge, Code.FileUploadedExceedsMaximumSize)
  );
}

function isAboutPersona(error: unknown): boolean {
  return error instanceof Rejection && error.fields.some((field) => field === 'username' || field === 'avatar_url');
}
