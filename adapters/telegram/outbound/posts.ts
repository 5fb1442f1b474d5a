import { TelegramApiError, type Message } from 'node-telegram-bot-api';
import { Failure, lines, truncate, type Copy, type Post, type Reaction } from 'saltbridge/adapter';
import type { Client } from '../client.js';
import { toReaction } from '../emoji.js';
import { isBadRequest, toFailure } from '../failures.js';
import type { Place } from '../ids.js';
import { render, renderWithoutLinks, type Formatted } from './render.js';
import type { Upgrades } from '../places.js';
import { upload, type Destination } from './uploads.js';

const GONE = /message (to \w+ )?not found|MESSAGE_ID_INVALID/;
const OUT_OF_REACH = 'the copy is from before the group was upgraded or the bot was replaced, and cannot be changed';

/** Posts, and changes to them. */
export class Outbound {
  constructor(
    private readonly client: Client,
    private readonly upgrades: Upgrades,
  ) {}

  /** The text arrives even if the files are refused. */
  async send(post: Post, signal: AbortSignal): Promise<Copy> {
    try {
      return await this.post(post, signal);
    } catch (error) {
      if (post.files.length === 0 || toFailure(error).outcome !== 'refused') throw error;
      const notes = post.files.map(({ name }) => `📎 ${truncate(name, 100)} (refused by Telegram)`);
      return this.post({ ...post, files: [], text: lines(post.text, ...notes) }, signal);
    }
  }

  private post(post: Post, signal: AbortSignal): Promise<Copy> {
    const { api, ids, posted } = this.client;
    return this.inChat(post.chat, async (place) => {
      const answered = post.replyTo && ids.parse(place.id, post.replyTo.id);
      const to: Destination = {
        chat_id: place.id,
        message_thread_id: place.topic,
        reply_parameters: answered ? { message_id: answered, allow_sending_without_reply: true } : undefined,
      };
      const hasFiles = post.files.length > 0;
      const deliver = async (content: Formatted): Promise<Message[]> =>
        hasFiles
          ? upload(api, to, post.files, content, signal)
          : [await api.sendMessage({ ...to, ...textParameters(content) }, signal)];
      const sent = await despiteLinks(post, render(post, answered ? undefined : post.replyTo?.quote), deliver);
      const [id = '', ...aliases] = sent.map(({ message_id }) => ids.format(place.id, message_id));
      for (const each of [id, ...aliases]) posted.set(each, true);
      return hasFiles ? { id, aliases, memo: 'caption' } : { id };
    });
  }

  edit(copy: Copy, post: Post, signal: AbortSignal): Promise<void> {
    const { api } = this.client;
    return this.inChat(post.chat, async (place) => {
      const message = { chat_id: place.id, message_id: this.numberOf(place, copy.id) };
      const replace = (content: Formatted): Promise<unknown> =>
        copy.memo === 'caption'
          ? api.editMessageCaption({ ...message, caption: content.text, caption_entities: content.entities }, signal)
          : api.editMessageText({ ...message, ...textParameters(content) }, signal);
      try {
        await despiteLinks(post, render(post), replace);
      } catch (error) {
        if (!isBadRequest(error, /not modified/) && !isBadRequest(error, GONE)) throw error;
      }
    });
  }

  delete({ id, aliases = [] }: Copy, chat: string, signal: AbortSignal): Promise<void> {
    const { api } = this.client;
    return this.inChat(chat, async (place) => {
      const message_id = this.numberOf(place, id);
      const others = aliases.map((alias) => this.numberOf(place, alias));
      try {
        if (others.length === 0) await api.deleteMessage({ chat_id: place.id, message_id }, signal);
        else await api.deleteMessages({ chat_id: place.id, message_ids: [message_id, ...others] }, signal);
      } catch (error) {
        if (!isBadRequest(error, GONE)) throw error;
      }
    });
  }

  /** A bot has one reaction on a message, so it shows the latest that Telegram knows. */
  async react({ chat, id, emoji, current }: Reaction, signal: AbortSignal): Promise<boolean> {
    if (!toReaction(emoji)) return false;
    const reaction = current.flatMap((each) => toReaction(each) ?? []).slice(-1);
    return this.inChat(chat, async (place) => {
      const message_id = this.client.ids.parse(place.id, id);
      if (!message_id) return false;
      try {
        await this.client.api.setMessageReaction({ chat_id: place.id, message_id, reaction }, signal);
        return true;
      } catch (error) {
        // A chat may allow only some reactions, or none. That is no reason to hold up its messages.
        if (!isBadRequest(error) || upgradeIn(error)) throw error;
        return isBadRequest(error, GONE);
      }
    });
  }

  /** Runs `call` where the chat is now, and turns its errors into failures. */
  private async inChat<T>(chat: string, call: (place: Place) => Promise<T>): Promise<T> {
    const place = await this.upgrades.placeOf(chat);
    try {
      return await call(place).catch(async (error: unknown) => {
        const supergroup = upgradeIn(error);
        if (!supergroup) throw error;
        await this.upgrades.record(place.id, supergroup);
        return call({ ...place, id: supergroup });
      });
    } catch (error) {
      throw toFailure(error, chat);
    }
  }

  private numberOf(place: Place, id: string): number {
    const number = this.client.ids.parse(place.id, id);
    if (!number) throw new Failure('refused', OUT_OF_REACH);
    return number;
  }
}

function upgradeIn(error: unknown): string | undefined {
  return error instanceof TelegramApiError ? error.migrateToChatId?.toString() : undefined;
}

/** Telegram's rules for link targets are not published, and one bad link fails the whole request. */
async function despiteLinks<T>(post: Post, content: Formatted, call: (content: Formatted) => Promise<T>): Promise<T> {
  try {
    return await call(content);
  } catch (error) {
    const hasLinks = content.entities.some(({ type }) => type === 'text_link');
    if (!hasLinks || !isBadRequest(error, /url|entit/i)) throw error;
    return call(renderWithoutLinks(post));
  }
}

function textParameters(content: Formatted): Formatted & { link_preview_options?: { is_disabled: boolean } } {
  // A preview would show what a spoiler hides.
  const hides = content.entities.some(({ type }) => type === 'spoiler');
  return hides ? { ...content, link_preview_options: { is_disabled: true } } : content;
}
