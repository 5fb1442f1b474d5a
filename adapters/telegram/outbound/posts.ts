import { Failure, type Copy, type Post, type Reaction } from 'saltbridge/adapter';
import type { Client } from '../client.js';
import { toReaction } from '../emoji.js';
import { GONE, isBadRequest } from '../failures.js';
import type { Place } from '../ids.js';
import type { Places } from '../places.js';
import { render, type Formatted } from './render.js';
import { mediaType, upload, type Destination } from './uploads.js';

const OUT_OF_REACH = 'the message is from before the group was upgraded or the bot was replaced';

/** Posts, and changes to them. */
export class Posts {
  constructor(
    private readonly client: Client,
    private readonly places: Places,
  ) {}

  send(post: Post, signal: AbortSignal): Promise<Copy> {
    const { api, ids, posted } = this.client;
    const { chat, thread, files, replyTo } = post;
    const documents = files[0] && files.every((file) => mediaType(file) === 'document');
    return this.places.call({ chat, inThread: thread !== undefined, documents }, async (place) => {
      const answered = replyTo && ids.parse(place.id, replyTo.id);
      if (replyTo && !answered) throw new Failure('refused', OUT_OF_REACH, { extra: 'reply' });
      const to: Destination = {
        chat_id: place.id,
        message_thread_id: place.topic ?? (thread ? Number(thread) : undefined),
        // A quote in place of the reply would bring back what its author has deleted.
        reply_parameters: answered ? { message_id: answered, allow_sending_without_reply: true } : undefined,
      };
      const sent = files[0]
        ? await upload(api, to, files, render(post), signal)
        : [await api.sendMessage({ ...to, ...textOf(post) }, signal)];
      const [id = '', ...aliases] = sent.map(({ message_id }) => ids.format(place.id, message_id));
      for (const each of [id, ...aliases]) posted.set(each, true);
      return files[0] ? { id, aliases, memo: 'caption' } : { id };
    });
  }

  edit(copy: Copy, post: Post, signal: AbortSignal): Promise<void> {
    const { api } = this.client;
    return this.places.call({ chat: post.chat, ...changeOf(copy) }, async (place) => {
      const message = { chat_id: place.id, message_id: this.numberOf(place, copy.id) };
      try {
        if (copy.memo === 'caption') {
          const { text, entities } = render(post);
          await api.editMessageCaption({ ...message, caption: text, caption_entities: entities }, signal);
        } else await api.editMessageText({ ...message, ...textOf(post) }, signal);
      } catch (error) {
        if (!isBadRequest(error, /not modified/) && !isBadRequest(error, GONE)) throw error;
      }
    });
  }

  delete(copy: Copy, chat: string, signal: AbortSignal): Promise<void> {
    const { api } = this.client;
    return this.places.call({ chat, ...changeOf(copy) }, async (place) => {
      const message_id = this.numberOf(place, copy.id);
      const others = (copy.aliases ?? []).map((alias) => this.numberOf(place, alias));
      try {
        if (others.length === 0) await api.deleteMessage({ chat_id: place.id, message_id }, signal);
        else await api.deleteMessages({ chat_id: place.id, message_ids: [message_id, ...others] }, signal);
      } catch (error) {
        if (!isBadRequest(error, GONE)) throw error;
      }
    });
  }

  /** A bot has one reaction on a message, so it shows the latest that Telegram knows. */
  async react({ chat, thread, id, emoji, current }: Reaction, signal: AbortSignal): Promise<boolean> {
    if (!toReaction(emoji)) return false;
    const reaction = current.flatMap((each) => toReaction(each) ?? []).slice(-1);
    return this.places.call({ chat, inThread: thread !== undefined, only: 'reaction' }, async (place) => {
      const message_id = this.client.ids.parse(place.id, id);
      if (!message_id) return false;
      try {
        await this.client.api.setMessageReaction({ chat_id: place.id, message_id, reaction }, signal);
      } catch (error) {
        if (!isBadRequest(error, /not modified/) && !isBadRequest(error, GONE)) throw error;
      }
      return true;
    });
  }

  private numberOf(place: Place, id: string): number {
    const number = this.client.ids.parse(place.id, id);
    if (!number) throw new Failure('refused', `${OUT_OF_REACH}, and cannot be changed`);
    return number;
  }
}

/** A chat is not held up for somebody else's message, or for one in a closed topic. */
function changeOf({ thread, foreign }: Copy): { inThread: boolean; only?: 'change' } {
  return { inThread: thread !== undefined, only: foreign || thread ? 'change' : undefined };
}

function textOf(post: Post): Formatted & { link_preview_options?: { is_disabled: boolean } } {
  const content = render(post);
  // A preview would show what a spoiler hides.
  const hides = post.noPreview || content.entities.some(({ type }) => type === 'spoiler');
  return hides ? { ...content, link_preview_options: { is_disabled: true } } : content;
}
