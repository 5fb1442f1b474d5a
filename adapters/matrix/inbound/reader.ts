import { LRUCache } from 'lru-cache';
import { excerpt, truncate } from 'saltbridge/adapter';
import type { AdapterContext, InboundEvent, MessageEvent, ReactionEvent, Sender, Thread } from 'saltbridge/adapter';
import type { Client } from '../client.js';
import { asObject, asString, relationOf, type Content, type RoomEvent } from '../events.js';
import { isEventId, isUserId, localpartOf } from '../ids.js';
import { THUMBNAIL, parseMxc } from '../media.js';
import { titleOf } from '../room-state.js';
import { readContent, readEmoji } from './content.js';

/** A redacted reaction no longer says what it was, so each is remembered for this long. */
const REACTION_MEMORY_MS = 30 * 86_400_000;

export interface Place {
  room: string;
  chat: string;
}

/** Turns the events of a room's timeline into the bridge's. */
export class Reader {
  private readonly people = new LRUCache<string, Sender>({ max: 5000 });
  private readonly titles = new LRUCache<string, string>({ max: 5000 });
  /** Few, since each holds its first message. */
  private readonly threads = new LRUCache<string, Thread>({ max: 200 });

  constructor(
    private readonly client: Client,
    private readonly context: AdapterContext,
    private readonly signal: AbortSignal,
  ) {}

  async read(place: Place, event: RoomEvent): Promise<InboundEvent | undefined> {
    const { type, sender, state_key: stateKey } = event;
    if (stateKey !== undefined) return this.stateChange(place, event);
    if (this.client.isOurs(sender)) return undefined;
    // In a direct chat, anybody else would be speaking in that user's name.
    if (isUserId(place.chat) && sender !== place.chat) return undefined;
    if (type === 'm.room.redaction') return this.redaction(place, event);
    if (type === 'm.reaction') return this.reaction(place, event);
    if (type !== 'm.room.message' && type !== 'm.sticker') return undefined;
    return relationOf(event).rel_type === 'm.replace' ? this.edit(place, event) : this.message(place, event);
  }

  private async stateChange({ room, chat }: Place, event: RoomEvent): Promise<InboundEvent | undefined> {
    if (event.type === 'm.room.member') this.people.delete(`${room} ${event.state_key}`);
    if (event.type !== 'm.room.name') return undefined;
    this.titles.delete(room);
    const title = await this.titleOf({ room, chat });
    return title ? { kind: 'info', chat, title } : undefined;
  }

  private async message(place: Place, event: RoomEvent): Promise<MessageEvent | undefined> {
    const direct = isUserId(place.chat);
    const heard = this.context.isHeard(place.chat);
    const content = contentOf(event);
    const unstyled = !heard && readContent(content, false);
    const isCommand = unstyled && unstyled.text.text.trimStart().startsWith('!');
    if (!heard && !direct && !isCommand) return undefined;
    // A command is read with its styles, since one that is shown as code does not run.
    const said = heard || isCommand ? readContent(content) : unstyled;
    if (!said) return undefined;
    return {
      kind: 'message',
      ...(await this.about(place, event)),
      ...said,
      replyTo: await this.answered(place, event),
      ...(direct && { direct }),
    };
  }

  private async edit(place: Place, event: RoomEvent): Promise<InboundEvent | undefined> {
    const { event_id: id } = relationOf(event);
    if (!isEventId(id) || !this.context.isHeard(place.chat)) return undefined;
    const said = readContent(asObject(event.content['m.new_content']));
    const original = said && (await this.client.event(place.room, id, this.signal));
    // The homeserver lets anybody send an edit of anything, and leaves this check to its readers.
    if (!said || original?.sender !== event.sender || original.unsigned?.redacted_because) return undefined;
    if (original.type !== event.type || relationOf(original).rel_type === 'm.replace') return undefined;
    return { kind: 'edit', ...(await this.about(place, original)), ...said, allFiles: true, editedAt: timeOf(event) };
  }

  private async reaction(place: Place, event: RoomEvent): Promise<InboundEvent | undefined> {
    const { rel_type: relation, event_id: id, key } = relationOf(event);
    if (relation !== 'm.annotation' || !isEventId(id) || typeof key !== 'string') return undefined;
    if (!this.context.isHeard(place.chat)) return undefined;
    const { name } = await this.senderOf(place.room, event.sender);
    const reaction = { id, sender: { id: event.sender, name }, emoji: readEmoji(key, event.content) };
    await this.context.state.set(reactionKey(place, event.event_id), reaction, REACTION_MEMORY_MS);
    return { kind: 'reaction', chat: place.chat, ...reaction, added: true };
  }

  private async redaction(place: Place, event: RoomEvent): Promise<InboundEvent | undefined> {
    const { chat } = place;
    const id = event.redacts ?? event.content.redacts;
    if (!isEventId(id) || !this.context.chats().has(chat)) return undefined;
    this.threads.delete(`${place.room} ${id}`);
    const reaction = await this.context.state.get<Pick<ReactionEvent, 'id' | 'sender' | 'emoji'>>(
      reactionKey(place, id),
    );
    return reaction ? { kind: 'reaction', chat, ...reaction, added: false } : { kind: 'delete', chat, id };
  }

  private async about(
    place: Place,
    event: RoomEvent,
  ): Promise<Pick<MessageEvent, 'chat' | 'title' | 'thread' | 'id' | 'sender' | 'time'>> {
    const sender = await this.senderOf(place.room, event.sender);
    return {
      chat: place.chat,
      title: await this.titleOf(place),
      thread: await this.threadOf(place, event),
      id: event.event_id,
      sender: event.content.msgtype === 'm.notice' ? { ...sender, bot: true } : sender,
      time: timeOf(event),
    };
  }

  private async answered({ room }: Place, event: RoomEvent): Promise<MessageEvent['replyTo']> {
    const relation = relationOf(event);
    const { event_id: id } = asObject(relation['m.in_reply_to']);
    // In a thread, such a reply is only there for clients that show no threads.
    if (!isEventId(id) || (relation.rel_type === 'm.thread' && relation.is_falling_back)) return undefined;
    const target = await this.optional(this.client.event(room, id, this.signal));
    return target && !this.client.isOurs(target.sender) ? this.quote(room, target) : { id };
  }

  private async quote(room: string, event: RoomEvent): Promise<NonNullable<MessageEvent['replyTo']>> {
    const { event_id: id, sender: user, content } = event;
    const { name: author } = await this.senderOf(room, user);
    return { id, author, user, bot: content.msgtype === 'm.notice', text: readContent(contentOf(event))?.text };
  }

  /** A thread has no name of its own, so it goes by the start of its first message. */
  private async threadOf({ room, chat }: Place, event: RoomEvent): Promise<Thread | undefined> {
    const { rel_type: relation, event_id: id } = relationOf(event);
    if (relation !== 'm.thread' || !isEventId(id)) return undefined;
    // In a direct chat it only says which conversation is meant.
    if (isUserId(chat)) return { id };
    const known = this.threads.get(`${room} ${id}`);
    if (known) return known;
    const first = await this.optional(this.client.event(room, id, this.signal));
    if (!first) return { id };
    const root = await this.quote(room, first);
    const thread = { id, root, name: root.text?.text ? truncate(excerpt(root.text), 40) : undefined };
    this.threads.set(`${room} ${id}`, thread);
    return thread;
  }

  private async titleOf({ room, chat }: Place): Promise<string | undefined> {
    if (isUserId(chat)) return undefined;
    if (!this.titles.has(room)) {
      const found = titleOf(this.client, room, this.signal);
      await this.optional(found.then((title = '') => this.titles.set(room, truncate(title, 200))));
    }
    return this.titles.get(room) || undefined;
  }

  private async senderOf(room: string, id: string): Promise<Sender> {
    const key = `${room} ${id}`;
    const known = this.people.get(key);
    if (known) return known;
    const member = await this.optional(this.client.state(room, 'm.room.member', id, this.signal));
    const sender: Sender = { id, name: truncate(asString(member?.displayname) ?? localpartOf(id), 200) };
    const url = asString(member?.avatar_url);
    if (url && parseMxc(url)) {
      sender.avatar = { key: url, ref: THUMBNAIL + url, name: 'avatar.png', kind: 'photo', contentType: 'image/png' };
    }
    if (member) this.people.set(key, sender);
    return sender;
  }

  /** A message is not held up for a name or a quote. */
  private optional<T>(lookUp: Promise<T>): Promise<T | undefined> {
    return lookUp.catch(() => void this.signal.throwIfAborted());
  }
}

function contentOf({ type, content }: RoomEvent): Content {
  return type === 'm.sticker' && content.url ? { ...content, msgtype: type } : content;
}

/** The time is by the sender's server, which may claim any. */
function timeOf({ origin_server_ts: time }: RoomEvent): number {
  return Math.min(time, Date.now());
}

function reactionKey({ room }: Place, id: string): string {
  return `reaction:${room}:${id}`;
}
