import { setTimeout as sleep } from 'node:timers/promises';
import { PermissionFlagsBits as Permission, RESTJSONErrorCodes as Code, type APIMessage } from 'discord.js';
import { Failure, isFailure, type Attempt, type Author, type Copy, type Post } from 'saltbridge/adapter';
import type { Channel } from '../channels.js';
import { isPassing, notAllowed, rejectedWith, THREAD_CLOSED } from '../errors.js';
import { fetchPermissions, type Get } from '../permissions.js';
import type { Services } from '../services.js';
import { isGone, threadOf, webhookRoute, type Webhook } from '../webhooks.js';
import { allowedMentions, botContent, flagsOf, hasPersona, personas, webhookContent } from './compose.js';
import { LostPosts } from './lost-posts.js';
import type { Threads } from './threads.js';

type Signed = Post & { author: Author };

/** Puts new posts in chats. A copy's memo is the id of the webhook that made it, if one did. */
export class Sender {
  private readonly lostPosts: LostPosts;

  constructor(
    private readonly services: Services,
    private readonly threads: Threads,
  ) {
    this.lostPosts = new LostPosts(services);
  }

  async send(post: Post, attempt: Attempt): Promise<Copy> {
    const channel = await this.threads.prepare(post.chat, post.thread, attempt);
    try {
      const found = attempt.uncertain && (await this.lostPosts.find(post, channel, attempt));
      const copy = found ? { id: found.id, memo: found.webhook_id } : await this.post(post, channel, attempt);
      if (post.thread) await this.lostPosts.noteLast(channel, { id: copy.id, key: attempt.key });
      return copy;
    } catch (error) {
      throw await this.explain(error, post, channel);
    }
  }

  private post(post: Post, channel: Channel, attempt: Attempt): Promise<Copy> {
    return hasPersona(post) ? this.asAuthor(post, channel, attempt) : this.asBot(post, channel, attempt);
  }

  private async asAuthor(post: Signed, channel: Channel, attempt: Attempt): Promise<Copy> {
    const { webhooks } = this.services;
    const webhook = await webhooks.for(channel.home);
    if (!webhook) throw notAllowed('persona', 'the bot may have no webhook in this Discord channel');
    try {
      const message = await this.execute(webhook, post, channel, attempt);
      if (message.channel_id === channel.id) return { id: message.id, memo: webhook.id };
      await this.takeBack(webhook, message, attempt);
    } catch (error) {
      if (rejectedWith(error, Code.TwoFactorAuthenticationIsRequired)) throw notAllowed('persona', error.message);
      if (!isGone(error)) throw error;
    }
    await webhooks.forget(channel.home, webhook);
    throw new Failure('retry', "the channel's webhook was deleted or moved, and will be replaced");
  }

  /** Somebody has moved the webhook to another channel, whose readers this was not meant for. */
  private async takeBack(webhook: Webhook, { id, channel_id }: APIMessage, { signal }: Attempt): Promise<void> {
    const { api, context } = this.services;
    for (;;) {
      try {
        return await api.call('DELETE', `${webhookRoute(webhook)}/messages/${id}`, { signal });
      } catch (error) {
        if (rejectedWith(error, Code.UnknownMessage)) return;
        if (signal.aborted || !isPassing(error)) break;
        await sleep((error as Failure).retryAfterMs ?? 1000, undefined, { signal }).catch(() => {});
      }
    }
    context.warn(`A webhook was moved to Discord channel ${channel_id}, and post ${id} went there. Delete it by hand.`);
  }

  private execute(webhook: Webhook, post: Signed, channel: Channel, { signal }: Attempt): Promise<APIMessage> {
    const body = {
      content: webhookContent(post, channel),
      allowed_mentions: allowedMentions(post),
      flags: flagsOf(post),
    };
    const call = { query: { wait: 'true', thread_id: threadOf(channel) }, files: post.files, signal };
    const under = (persona: object): Promise<APIMessage> =>
      this.services.api.call('POST', webhookRoute(webhook), { body: Object.assign({}, body, persona), ...call });
    const [full, simple] = personas(post.author);
    return under(full).catch((error: unknown) => {
      if (isFailure(error) && error.extra === 'persona') return under(simple);
      throw error;
    });
  }

  private async asBot(post: Post, channel: Channel, { key, signal }: Attempt): Promise<Copy> {
    const body = {
      content: botContent(post),
      allowed_mentions: allowedMentions(post),
      flags: flagsOf(post),
      nonce: key,
      enforce_nonce: true,
      message_reference: post.replyTo && { message_id: post.replyTo.id, fail_if_not_exists: false },
    };
    const route = `/channels/${channel.id}/messages` as const;
    const { id } = await this.services.api.call<APIMessage>('POST', route, { body, files: post.files, signal });
    return { id };
  }

  /** Some codes speak of the whole chat, or of only one extra, depending on the post. */
  private async explain(error: unknown, post: Post, channel: Channel): Promise<unknown> {
    if (
      rejectedWith(error, Code.UnknownChannel, ...THREAD_CLOSED) &&
      channel.home === post.chat &&
      channel.id !== channel.home
    ) {
      if (post.thread) return new Failure('refused', 'the Discord thread is locked or gone', { extra: 'thread' });
      await this.services.channels.setMainPost(post.chat, undefined);
      return new Failure('retry', "the forum's main post is locked or gone, and will be replaced");
    }
    if (!rejectedWith(error, Code.MissingPermissions) || !channel.guild) return error;
    const needed = threadOf(channel) ? 'Send Messages in Threads' : 'Send Messages';
    const silenced = new Failure('paused', `the bot may not write in this Discord channel. Allow it ${needed} there.`);
    if (!post.thread && !post.replyTo && post.files.length === 0) return silenced;
    const granted = await this.permissionsIn(channel.guild, channel.home);
    if (
      granted !== undefined &&
      !(granted & (threadOf(channel) ? Permission.SendMessagesInThreads : Permission.SendMessages))
    ) {
      const mayUseChannel = post.thread && granted & Permission.SendMessages;
      return mayUseChannel ? notAllowed('thread', 'the bot lacks Send Messages in Threads on Discord') : silenced;
    }
    const mayLack = (permission: bigint): boolean => !((granted ?? 0n) & permission);
    if (post.files.length > 0 && mayLack(Permission.AttachFiles)) {
      return notAllowed('files', 'the bot lacks Attach Files in this Discord channel');
    }
    if (post.replyTo && mayLack(Permission.ReadMessageHistory)) {
      return notAllowed('reply', 'the bot lacks Read Message History in this Discord channel');
    }
    if (granted === undefined) return silenced;
    return new Failure(
      'paused',
      `the bot has ${needed} in this Discord channel, yet may not write. It may be timed out.`,
    );
  }

  /** Undefined when Discord will not say. */
  private async permissionsIn(guild: string, channel: string): Promise<bigint | undefined> {
    const { api } = this.services;
    const get: Get = (route) => api.call('GET', route);
    return fetchPermissions(get, (await api.self()).id, guild, channel).catch((error: unknown) => {
      if (isPassing(error)) throw error;
      return undefined;
    });
  }
}
