import type { Message, MessageReactionUpdated, User } from 'node-telegram-bot-api';
import { plain, type AdapterContext, type MessageEvent, type Sender } from 'saltbridge/adapter';
import type { Arrival } from './albums.js';
import type { Client } from '../client.js';
import { contentOf, isService } from './content.js';
import { fromReaction } from '../emoji.js';
import { fromEntities } from '../entities.js';
import { commandIn } from './menu.js';
import { chatSender, originName, userSender } from './people.js';
import type { Upgrades } from '../places.js';

export interface Update {
  update_id: number;
  message?: Message;
  channel_post?: Message;
  edited_message?: Message;
  edited_channel_post?: Message;
  message_reaction?: MessageReactionUpdated;
}

export const UPDATE_KINDS: (keyof Update)[] = [
  'message',
  'channel_post',
  'edited_message',
  'edited_channel_post',
  'message_reaction',
];

/** Turns updates into events. */
export class Inbound {
  constructor(
    private readonly me: User,
    private readonly client: Client,
    private readonly upgrades: Upgrades,
    private readonly context: AdapterContext,
  ) {}

  async read(update: Update): Promise<Arrival[]> {
    if (update.message_reaction) return this.reactions(update.message_reaction);
    const edited = update.edited_message ?? update.edited_channel_post;
    const message = edited ?? update.message ?? update.channel_post;
    if (!message) return [];
    if (!Number.isInteger(message.chat.id) || !Number.isInteger(message.message_id)) throw new TypeError('no id');
    const id = String(message.chat.id);
    if (message.migrate_to_chat_id) await this.upgrades.record(id, String(message.migrate_to_chat_id));
    if (message.migrate_from_chat_id) await this.upgrades.record(String(message.migrate_from_chat_id), id);
    if (isService(message) || this.isEcho(message)) return [];

    const inTopic = message.is_topic_message && message.chat.type !== 'private';
    const chat = await this.upgrades.chatAt({ id, topic: inTopic ? message.message_thread_id : undefined });
    return edited ? this.edit(chat, message) : this.message(chat, message);
  }

  private message(chat: string, message: Message): Arrival[] {
    const event: MessageEvent = { kind: 'message', ...this.common(chat, message) };
    if (message.chat.type === 'private') event.direct = true;
    if (message.forward_origin || message.via_bot) event.forwarded = true;
    else event.command = commandIn(message, this.me.username ?? '', this.context);
    return [{ event, album: message.media_group_id, captioned: Boolean(message.caption) }];
  }

  private edit(chat: string, message: Message): Arrival[] {
    // A live location is edited every few seconds, and an album's text is on only one of its items.
    if (message.location || (message.media_group_id && !message.caption)) return [];
    return [{ event: { kind: 'edit', ...this.common(chat, message), editedAt: timeOf(message.edit_date) } }];
  }

  private common(chat: string, message: Message): Omit<MessageEvent, 'kind'> {
    return {
      chat,
      id: this.client.ids.format(String(message.chat.id), message.message_id),
      sender: senderOf(message),
      time: timeOf(message.date),
      replyTo: this.replyIn(message),
      ...contentOf(message),
    };
  }

  private replyIn(message: Message): MessageEvent['replyTo'] {
    const { reply_to_message: parent, external_reply: external, quote } = message;
    const quoted = quote && fromEntities(quote.text, quote.entities);
    if (external) {
      return {
        id: 'elsewhere',
        author: originName(external.origin),
        text: quoted ?? plain('a message in another chat'),
      };
    }
    // Everything in a topic counts as a reply to the topic's first message.
    if (!parent || (message.is_topic_message && parent.message_id === message.message_thread_id)) return undefined;
    const { text, files } = contentOf(parent);
    return {
      id: this.client.ids.format(String(message.chat.id), parent.message_id),
      author: senderOf({ ...parent, chat: message.chat }).name,
      text: quoted ?? (text.text === '' && files[0] ? plain(`[${files[0].kind}]`) : text),
    };
  }

  private isEcho({ chat, message_id, from, is_automatic_forward, sender_chat }: Message): boolean {
    // Telegram copies a channel's posts, ours too, to its discussion group. Relaying those would make a loop.
    if (is_automatic_forward) return this.context.chats().has(String(sender_chat?.id));
    if (from) return from.id === this.me.id;
    return this.client.posted.has(this.client.ids.format(String(chat.id), message_id));
  }

  private async reactions(update: MessageReactionUpdated): Promise<Arrival[]> {
    const { chat: place, user, actor_chat } = update;
    if (user?.id === this.me.id) return [];
    const id = this.client.ids.format(String(place.id), update.message_id);
    const sender = user ? userSender(user) : chatSender(actor_chat ?? place);
    const before = update.old_reaction.map(fromReaction);
    const after = update.new_reaction.map(fromReaction);
    const changes = [
      ...before.filter((emoji) => !after.includes(emoji)).map((emoji) => ({ emoji, added: false })),
      ...after.filter((emoji) => !before.includes(emoji)).map((emoji) => ({ emoji, added: true })),
    ];
    // The update does not name the topic. Only the right one knows the message; the others ignore the event.
    const chats = place.type === 'private' ? [String(place.id)] : await this.upgrades.chatsWithin(String(place.id));
    return chats.flatMap((chat) =>
      changes.map((change): Arrival => ({ event: { kind: 'reaction', chat, id, sender, ...change } })),
    );
  }
}

function senderOf({ from, sender_chat, chat, author_signature }: Message): Sender {
  return from && !sender_chat ? userSender(from) : chatSender(sender_chat ?? chat, author_signature);
}

function timeOf(seconds = NaN): number {
  return seconds * 1000 || Date.now();
}
