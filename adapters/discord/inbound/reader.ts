import type { GatewayMessageReactionAddDispatchData, GatewayMessageReactionRemoveDispatchData } from 'discord.js';
import { LRUCache } from 'lru-cache';
import { errorCode, plain, type ChatEvent, type MessageEvent } from 'saltbridge/adapter';
import { NO_CONTENT_INTENT } from '../errors.js';
import type { Arrival } from './queue.js';
import { isWritten, nameOf, readMessage, type Directory, type Message } from './read-message.js';
import type { Services } from '../services.js';

type ReactionData = GatewayMessageReactionRemoveDispatchData & Pick<GatewayMessageReactionAddDispatchData, 'member'>;

const INTERACTION_LIFETIME_MS = 15 * 60_000;

/** Decides which of Discord's events are news, and puts those in the bridge's terms. */
export class Reader {
  self?: { user: string; application: string };
  /** Discord names nobody when a reaction is taken back, or made in a DM. */
  private readonly names = new LRUCache<string, string>({ max: 5000 });

  constructor(
    private readonly services: Services,
    private readonly directory: Directory,
  ) {}

  /** Goes by what this process knows. The inbox asks the store about any other webhook. */
  isEcho({ author, webhook_id: webhook, application_id: application }: Message): boolean {
    if (!webhook) return author.id === this.self?.user;
    return (
      (application !== undefined && application === this.self?.application) ||
      this.services.webhooks.isKnownAsOwn(webhook)
    );
  }

  created(chat: string, message: Message): Arrival {
    const arrival = { events: [], position: message.id, webhook: message.webhook_id };
    const event = this.read(chat, message);
    if (!event) return arrival;
    if (!isEmpty(event)) return { ...arrival, events: [event] };
    // Only a bot can send a message that has nothing to read.
    if (!event.sender.bot && !event.direct) this.services.context.warn(NO_CONTENT_INTENT);
    return arrival;
  }

  updated(chat: string, message: Message): Arrival {
    // An update for a link preview may come without the rest of the message.
    const event = message.author && this.read(chat, message);
    if (!event || isEmpty(event)) return { events: [] };
    const events: ChatEvent[] = [];
    // Another bot's "thinking…" becomes its answer through an update.
    if (message.interaction_metadata && Date.now() - event.time < INTERACTION_LIFETIME_MS) events.push(event);
    if (message.edited_timestamp) {
      const { id, sender, time, text, files, replyTo } = event;
      events.push({
        kind: 'edit',
        chat,
        id,
        sender,
        time,
        text,
        files,
        replyTo,
        editedAt: Date.parse(message.edited_timestamp),
      });
    }
    return { events, webhook: message.webhook_id };
  }

  reacted(chat: string, { user_id: user, message_id: id, member, emoji }: ReactionData, added: boolean): Arrival {
    if (user === this.self?.user || !emoji.name) return { events: [] };
    if (member) this.names.set(user, nameOf(member.user, member));
    const sender = { id: user, name: this.names.get(user) ?? 'Someone', bot: member?.user.bot };
    return {
      events: [{ kind: 'reaction', chat, id, sender, emoji: emoji.id ? `:${emoji.name}:` : emoji.name, added }],
    };
  }

  private read(chat: string, message: Message): MessageEvent | undefined {
    if (this.isEcho(message) || !isWritten(message)) return undefined;
    const event = this.readAnyhow(chat, message);
    if (event.sender.id) this.names.set(event.sender.id, event.sender.name);
    return event;
  }

  /** Discord adds new kinds of content often, and one odd message must not hold up its channel. */
  private readAnyhow(chat: string, message: Message): MessageEvent {
    const { cdn, context } = this.services;
    try {
      return readMessage(chat, message, this.directory, cdn);
    } catch (error) {
      context.log.warn({ chat, id: message.id, cause: errorCode(error) }, 'could read only part of a Discord message');
      const sender = { name: nameOf(message.author), bot: message.author.bot };
      const text = plain(message.content || '[a message that the bridge cannot read]');
      return { kind: 'message', chat, id: message.id, sender, time: Date.now(), text };
    }
  }
}

function isEmpty({ text, files = [] }: MessageEvent): boolean {
  return text.text === '' && files.length === 0;
}
