import { GatewayDispatchEvents as Dispatch, type GatewayDispatchPayload } from 'discord.js';
import { LRUCache } from 'lru-cache';
import { errorCode } from 'saltbridge/adapter';
import { directChat, isDirect, isPublicThread, type Channel, type Channels } from '../channels.js';
import { isPassing, mayPass } from '../errors.js';
import { PAGE_SIZE } from '../history.js';
import { retry } from '../retry.js';
import type { Inbox } from './inbox.js';
import { nameOf, type Members } from './members.js';
import type { PluralKit } from './pluralkit.js';
import type { Message } from './read-message.js';
import type { Reader } from './reader.js';
import type { Servers } from './servers.js';

interface Deps {
  channels: Channels;
  servers: Servers;
  members: Members;
  pluralKit: PluralKit;
  reader: Reader;
  inbox: Inbox;
  signal: AbortSignal;
}

interface Place {
  chat: string;
  thread?: Channel;
}

const CHAT_EVENTS = [
  Dispatch.MessageCreate,
  Dispatch.MessageUpdate,
  Dispatch.MessageDelete,
  Dispatch.MessageDeleteBulk,
  Dispatch.MessageReactionAdd,
  Dispatch.MessageReactionRemove,
] as const;

type ChatPayload = Extract<GatewayDispatchPayload, { t: (typeof CHAT_EVENTS)[number] }>;

const MOST_UNPLACED = 1000;

/** Finds the chat that each of the gateway's events belongs to, and puts it in that chat's queue. */
export class Sorter {
  private readonly echoes = new Map<string, number>();
  /** By channel: the events that wait while Discord is asked what that channel is. */
  private readonly unplaced = new Map<string, ChatPayload[]>();
  private readonly unknowable = new LRUCache<string, true>({ max: 1000, ttl: 60_000 });

  constructor(private readonly deps: Deps) {}

  sort(payload: GatewayDispatchPayload): void {
    if (!isChatEvent(payload)) return;
    const { channel_id: id, guild_id: guild } = payload.d;
    const { inbox, servers } = this.deps;
    const waiting = this.unplaced.get(id);
    if (waiting) return waiting.length < MOST_UNPLACED ? void waiting.push(payload) : inbox.dropped(id);
    if (!guild || inbox.isLinked(id) || servers.channel(id) || this.unknowable.has(id)) return this.queue(payload);
    this.unplaced.set(id, [payload]);
    void this.lookUp(id);
  }

  /** The gateway does not describe archived threads, and messages there can still be deleted. */
  private async lookUp(id: string): Promise<void> {
    const { channels, inbox, signal } = this.deps;
    let patience = 5;
    const worthRepeating = (error: unknown): boolean => isPassing(error) || (mayPass(error) && patience-- > 0);
    await retry(() => channels.fetch(id), signal, worthRepeating).catch(() => this.unknowable.set(id, true));
    for (const payload of this.unplaced.get(id) ?? []) {
      try {
        this.queue(payload);
      } catch (error) {
        inbox.setAside(id, `a Discord event cannot be read (${errorCode(error)})`, payload);
      }
    }
    this.unplaced.delete(id);
  }

  private queue({ t, d }: ChatPayload): void {
    const { inbox, pluralKit, reader } = this.deps;
    const place = this.placeOf(d.channel_id);
    const { chat } = place;
    if (t === Dispatch.MessageCreate) return this.queueMessage(place, d);
    if (!inbox.isLinked(chat)) return;
    switch (t) {
      case Dispatch.MessageUpdate:
        // An update for a link preview may come without the rest of the message.
        if (d.author) inbox.push({ ...place, guild: this.guildOf(d), message: d, at: -Infinity, update: true });
        return;
      case Dispatch.MessageDelete:
        pluralKit.noteDeleted(d.id);
        return inbox.push({ kind: 'delete', chat, id: d.id });
      case Dispatch.MessageDeleteBulk:
        return d.ids.forEach((id) => inbox.push({ kind: 'delete', chat, id, bulk: d.ids[0] }));
      default: {
        const reaction = reader.reaction(chat, d, t === Dispatch.MessageReactionAdd);
        if (reaction) inbox.push(reaction);
      }
    }
  }

  private queueMessage(place: Place, message: Message): void {
    const { channels, inbox, members, reader } = this.deps;
    const { author } = message;
    const guild = this.guildOf(message);
    if (!/^\d{1,20}$/.test(message.id)) throw new TypeError('no id');
    if (reader.isEcho(message)) {
      if (!inbox.isLinked(place.chat) || !this.countEcho(place.chat)) return;
    } else {
      if (!guild && !inbox.isLinked(place.chat)) {
        place = { chat: directChat(author.id) };
        channels.noteDirect(place.chat, message.channel_id);
      }
      if (!inbox.isLinked(place.chat) && !isDirect(place.chat) && !message.content.trimStart().startsWith('!')) return;
      if (!message.webhook_id) members.note(guild, author.id, nameOf(author, message.member));
    }
    inbox.push({ guild, message, at: performance.now(), ...place });
  }

  /** Discord describes `guild_id` as optional, and a server's channel must never pass for a DM. */
  private guildOf({ guild_id: guild, channel_id: channel }: Message): string | undefined {
    return guild ?? this.deps.servers.channel(channel)?.guild;
  }

  /** Now and then one of the bridge's own posts moves the position, so that catching up need not read them all. */
  private countEcho(chat: string): boolean {
    const count = ((this.echoes.get(chat) ?? 0) + 1) % PAGE_SIZE;
    this.echoes.set(chat, count);
    return count === 0;
  }

  /** A public thread belongs to its parent if that is linked, unless it is linked itself. A private one never does. */
  private placeOf(id: string): Place {
    const { channels, inbox, servers } = this.deps;
    if (inbox.isLinked(id)) return { chat: id };
    const channel = servers.channel(id);
    if (channel && isPublicThread(channel) && inbox.isLinked(channel.home)) {
      return { chat: channel.home, thread: channel };
    }
    return { chat: channels.directChatIn(id) ?? id };
  }
}

function isChatEvent(payload: GatewayDispatchPayload): payload is ChatPayload {
  return (CHAT_EVENTS as readonly string[]).includes(payload.t);
}
