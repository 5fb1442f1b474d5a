import type { ChatMemberUpdated, Message, MessageReactionUpdated, User } from 'node-telegram-bot-api';
import { plain, type AdapterContext, type MessageEvent } from 'saltbridge/adapter';
import type { Client } from '../client.js';
import { isMember } from '../diagnose.js';
import { fromReaction } from '../emoji.js';
import { fromEntities } from '../entities.js';
import type { Places } from '../places.js';
import type { Topics } from '../topics.js';
import type { Arrival } from './albums.js';
import { contentOf, isService } from './content.js';
import { commandIn } from './menu.js';
import { avatarOf, chatSender, nameOf, originName, senderOf, userSender } from './people.js';

export interface Update {
  update_id: number;
  message?: Message;
  channel_post?: Message;
  edited_message?: Message;
  edited_channel_post?: Message;
  message_reaction?: MessageReactionUpdated;
  my_chat_member?: ChatMemberUpdated;
}

export const UPDATE_KINDS = [
  'message',
  'channel_post',
  'edited_message',
  'edited_channel_post',
  'message_reaction',
  'my_chat_member',
] satisfies (keyof Update)[];

export interface ReaderParts {
  client: Client;
  places: Places;
  topics: Topics;
  context: AdapterContext;
}

type Where = Pick<MessageEvent, 'chat' | 'title' | 'thread'>;

/** Turns updates into events. */
export class Reader {
  constructor(
    private readonly me: User,
    private readonly parts: ReaderParts,
  ) {}

  async read(update: Update): Promise<Arrival[]> {
    if (update.message_reaction) return this.reactions(update.message_reaction);
    if (update.my_chat_member) return this.membership(update.my_chat_member);
    const edited = update.edited_message ?? update.edited_channel_post;
    const message = edited ?? update.message ?? update.channel_post;
    if (!message) return [];
    if (!Number.isInteger(message.chat.id) || !Number.isInteger(message.message_id)) throw new TypeError('no id');
    if (isService(message)) return this.service(message);
    // A live location is edited every few seconds.
    if (this.isEcho(message) || (edited && message.location)) return [];

    const content = Object.assign(await this.locate(message), this.contentIn(message));
    const item = { album: message.media_group_id, captioned: Boolean(message.caption) };
    if (edited) {
      return [{ event: { kind: 'edit', ...content, editedAt: timeOf(message.edit_date), allFiles: true }, ...item }];
    }
    const event: MessageEvent = { kind: 'message', ...content };
    if (message.chat.type === 'private') event.direct = true;
    if (message.forward_origin || message.via_bot) event.forwarded = true;
    else event.command = commandIn(message, this.me.username ?? '', this.parts.context);
    return [{ event, ...item }];
  }

  /** A topic is a thread of its group if only the group is in a room. Otherwise it is a chat. */
  private async locate(message: Message): Promise<Where> {
    const { places, topics, context } = this.parts;
    const id = String(message.chat.id);
    const title = nameOf(message.chat.type === 'private' ? { ...message.from, ...message.chat } : message.chat);
    const group = await places.chatAt({ id });
    const topic = message.is_topic_message && message.chat.type !== 'private' && message.message_thread_id;
    if (!topic) return { chat: group, title };

    const own = await places.chatAt({ id, topic });
    const [isLinked, isInLinked] = [context.chats().has(own), context.chats().has(group)];
    // Nothing is stored for a stranger's group.
    const name =
      isLinked || isInLinked ? await topics.nameIn(message) : message.reply_to_message?.forum_topic_created?.name;
    if (isInLinked && !isLinked) return { chat: group, title, thread: { id: String(topic), name, chat: own } };
    return { chat: own, title: name ? `${title} / ${name}` : title };
  }

  private contentIn(message: Message): Omit<MessageEvent, 'kind' | 'chat'> {
    return {
      id: this.parts.client.ids.format(String(message.chat.id), message.message_id),
      sender: { avatar: avatarOf(message), ...senderOf(message) },
      time: timeOf(message.date),
      replyTo: this.replyIn(message),
      noPreview: message.link_preview_options?.is_disabled || undefined,
      ...contentOf(message),
    };
  }

  private replyIn(message: Message): MessageEvent['replyTo'] {
    const { reply_to_message: parent, external_reply: external, reply_to_story: story, quote } = message;
    const selection = quote && fromEntities(quote.text, quote.entities);
    if (story) return { id: 'elsewhere', author: nameOf(story.chat), text: plain('a story') };
    if (external) {
      const { id: user, bot } = 'sender_user' in external.origin ? userSender(external.origin.sender_user) : {};
      const text = selection ?? plain('a message in another chat');
      return { id: 'elsewhere', author: originName(external.origin), user, bot, text };
    }
    // Everything in a topic counts as a reply to the topic's first message.
    if (!parent || (message.is_topic_message && parent.message_id === message.message_thread_id)) return undefined;
    const { text, files } = contentOf(parent);
    const { id: user, name: author, bot } = senderOf({ ...parent, chat: message.chat });
    return {
      id: this.parts.client.ids.format(String(message.chat.id), parent.message_id),
      author,
      // The bridge's own post stands for somebody else.
      ...(parent.from?.id !== this.me.id && { user, bot }),
      text: selection ?? (text.text === '' && files[0] ? plain(`[${files[0].kind}]`) : text),
      selection,
    };
  }

  private isEcho({ chat, message_id, from, is_automatic_forward, sender_chat }: Message): boolean {
    const { client, context } = this.parts;
    // Telegram copies a channel's posts, ours too, to its discussion group. Relaying those would make a loop.
    if (is_automatic_forward) return context.chats().has(String(sender_chat?.id));
    if (from) return from.id === this.me.id;
    return client.posted.has(client.ids.format(String(chat.id), message_id));
  }

  /** Telegram's own notes are not relayed, but some tell the bridge about the chat. */
  private async service(message: Message): Promise<Arrival[]> {
    const { places, topics } = this.parts;
    const id = String(message.chat.id);
    if (message.migrate_to_chat_id) await places.recordUpgrade(id, String(message.migrate_to_chat_id));
    if (message.migrate_from_chat_id) await places.recordUpgrade(String(message.migrate_from_chat_id), id);
    if (message.from?.id === this.me.id) await topics.noteOpened(message);

    const joined = message.group_chat_created || message.new_chat_members?.some((user) => user.id === this.me.id);
    if (!(joined || message.new_chat_title || message.forum_topic_created || message.forum_topic_edited?.name)) {
      return [];
    }
    const { chat, title, thread } = await this.locate(message);
    return thread ? [] : [{ event: { kind: 'info', chat, title, joined: joined || undefined } }];
  }

  /** A large group shows no note when somebody joins. A channel is not greeted, since all its readers would see that. */
  private async membership({ chat, old_chat_member, new_chat_member }: ChatMemberUpdated): Promise<Arrival[]> {
    if (chat.type === 'private' || isMember(old_chat_member) || !isMember(new_chat_member)) return [];
    const id = await this.parts.places.chatAt({ id: String(chat.id) });
    return [{ event: { kind: 'info', chat: id, title: nameOf(chat), joined: chat.type !== 'channel' || undefined } }];
  }

  private async reactions(update: MessageReactionUpdated): Promise<Arrival[]> {
    const { client, places } = this.parts;
    const { chat: place, user, actor_chat } = update;
    if (user?.id === this.me.id) return [];
    const id = client.ids.format(String(place.id), update.message_id);
    const sender = user ? userSender(user) : chatSender(actor_chat ?? place);
    const before = update.old_reaction.map(fromReaction);
    const after = update.new_reaction.map(fromReaction);
    const changes = [
      ...before.filter((emoji) => !after.includes(emoji)).map((emoji) => ({ emoji, added: false })),
      ...after.filter((emoji) => !before.includes(emoji)).map((emoji) => ({ emoji, added: true })),
    ];
    // The update does not name the topic. Only the right one knows the message; the others ignore the event.
    const chats = place.type === 'private' ? [String(place.id)] : await places.chatsWithin(String(place.id));
    return chats.flatMap((chat) =>
      changes.map((change): Arrival => ({ event: { kind: 'reaction', chat, id, sender, ...change } })),
    );
  }
}

function timeOf(seconds = NaN): number {
  return seconds * 1000 || Date.now();
}
