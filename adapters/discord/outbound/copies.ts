import { RESTJSONErrorCodes as Code } from 'discord.js';
import { Failure, type Attempt, type Copy, type Post, type Reaction } from 'saltbridge/adapter';
import type { Call } from '../api.js';
import { isForum, type Channel } from '../channels.js';
import { DENIED, notAllowed, rejectedWith, THREAD_CLOSED } from '../errors.js';
import type { Services } from '../services.js';
import { isGone, threadOf, webhookRoute } from '../webhooks.js';
import { botContent, flagsOf, NO_MENTIONS, webhookContent } from './compose.js';
import type { Threads } from './threads.js';

const NO_SUCH_EMOJI = [Code.UnknownEmoji, Code.SpecifiedEmojiIsInvalid, Code.InvalidFormBodyOrContentType];

/** Changes to messages that are on Discord already. One that is gone needs no change. */
export class Copies {
  constructor(
    private readonly services: Services,
    private readonly threads: Threads,
  ) {}

  async edit(copy: Copy, post: Post, attempt: Attempt): Promise<void> {
    const edit = async (channel: Channel): Promise<void> => {
      const content = copy.memo ? webhookContent(post, channel) : botContent(post);
      const call = { body: { content, allowed_mentions: NO_MENTIONS, flags: flagsOf(post) }, signal: attempt.signal };
      if (!copy.memo) return this.services.api.call('PATCH', `/channels/${channel.id}/messages/${copy.id}`, call);
      if (await this.throughWebhook('PATCH', copy, channel, call)) return;
      throw new Failure('refused', 'the Discord copy cannot be edited, because the webhook that posted it was deleted');
    };
    await this.change(post.chat, copy.thread, attempt, edit).catch((error: unknown) => {
      // Posting needs no permission for this, so the chat must not wait for one.
      if (!rejectedWith(error, Code.MissingPermissions, ...THREAD_CLOSED)) throw error;
      throw new Failure('refused', 'the Discord copy is in a thread that the bot may not open');
    });
  }

  async delete(copy: Copy, chat: string, attempt: Attempt): Promise<void> {
    const call = { signal: attempt.signal };
    await this.change(chat, copy.thread, attempt, async (channel) => {
      if (await this.throughWebhook('DELETE', copy, channel, call)) return;
      await this.services.api.call('DELETE', `/channels/${channel.id}/messages/${copy.id}`, call);
    }).catch((error: unknown) => {
      if (rejectedWith(error, Code.MissingPermissions)) {
        throw new Failure('refused', 'the bot needs Manage Messages to delete this message on Discord');
      }
      if (
        rejectedWith(
          error,
          Code.TwoFactorAuthenticationIsRequired,
          Code.CannotExecuteActionOnDMChannel,
          ...THREAD_CLOSED,
        )
      ) {
        throw new Failure('refused', `the bot may not delete this message: ${error.message}`);
      }
      throw error;
    });
  }

  async react({ chat, thread, id, emoji, added, current }: Reaction, attempt: Attempt): Promise<boolean> {
    if (emoji.startsWith(':')) return false;
    const name = qualified(emoji);
    if (!added && current.some((other) => qualified(other) === name)) return true;
    try {
      await this.change(chat, thread, attempt, (channel) => {
        const route = `/channels/${channel.id}/messages/${id}/reactions/${encodeURIComponent(name)}/@me` as const;
        return this.services.api.call(added ? 'PUT' : 'DELETE', route, { signal: attempt.signal });
      });
      return true;
    } catch (error) {
      if (rejectedWith(error, ...NO_SUCH_EMOJI)) return false;
      if (rejectedWith(error, ...THREAD_CLOSED)) throw new Failure('refused', error.message, { extra: 'reaction' });
      if (!rejectedWith(error, ...DENIED)) throw error;
      throw notAllowed('reaction', 'the bot needs Add Reactions and Read Message History to react on Discord');
    }
  }

  private async change(
    chat: string,
    thread: string | undefined,
    attempt: Attempt,
    change: (channel: Channel) => Promise<void>,
  ): Promise<void> {
    const channel = await this.threads.locate(chat, thread);
    if (isForum(channel)) return;
    try {
      await this.threads.whileOpen(channel, attempt, () => change(channel));
    } catch (error) {
      const threadIsGone = rejectedWith(error, Code.UnknownChannel) && channel.home === chat && channel.id !== chat;
      if (!threadIsGone && !rejectedWith(error, Code.UnknownMessage)) throw error;
    }
  }

  /** Resolves to false when the copy has no webhook, or no longer. */
  private async throughWebhook(method: 'PATCH' | 'DELETE', copy: Copy, channel: Channel, call: Call): Promise<boolean> {
    const { webhooks } = this.services;
    const webhook = copy.memo && (await webhooks.find(channel.home, copy.memo));
    if (!webhook) return false;
    try {
      const query = { thread_id: threadOf(channel) };
      await this.services.api.call(method, `${webhookRoute(webhook)}/messages/${copy.id}`, { ...call, query });
      return true;
    } catch (error) {
      if (!isGone(error)) throw error;
      await webhooks.forget(channel.home, webhook);
      // Its token may only have been reset.
      throw new Failure('retry', "the channel's webhook has changed");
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
