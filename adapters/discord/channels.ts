import { ChannelType, type APIChannel } from 'discord.js';
import { LRUCache } from 'lru-cache';
import type { AdapterContext } from 'saltbridge/adapter';
import type { Api } from './api.js';

export interface Channel {
  id: string;
  type: ChannelType;
  name?: string;
  /** Absent in a DM. */
  guild?: string;
  /** The channel that has the webhooks and permissions: a thread's parent, or else the channel itself. */
  home: string;
}

const PUBLIC_THREADS = [ChannelType.PublicThread, ChannelType.AnnouncementThread];
const THREADS = [...PUBLIC_THREADS, ChannelType.PrivateThread];
const FORUMS = [ChannelType.GuildForum, ChannelType.GuildMedia];

export function directChat(user: string): string {
  return `@${user}`;
}

export function isDirect(chat: string): boolean {
  return chat.startsWith('@');
}

export function isForum({ type }: Channel): boolean {
  return FORUMS.includes(type);
}

export function hasThreads(channel: Channel): boolean {
  return isForum(channel) || channel.type === ChannelType.GuildText || channel.type === ChannelType.GuildAnnouncement;
}

export function isPublicThread({ type }: Channel): boolean {
  return PUBLIC_THREADS.includes(type);
}

export function titleOf({ id, name, guild, home }: Channel): string | undefined {
  return name && guild && id === home ? `#${name}` : name;
}

export function toChannel(data: APIChannel): Channel {
  const { id, type, name } = data;
  const { guild_id: guild, parent_id: parent } = data as { guild_id?: string; parent_id?: string | null };
  return { id, type, name: name ?? undefined, guild, home: THREADS.includes(type) && parent ? parent : id };
}

/** Which channel a chat id stands for. Only a channel's name ever changes. */
export class Channels {
  private readonly byChat = new LRUCache<string, Channel>({ max: 10_000 });
  private readonly directChats = new LRUCache<string, string>({ max: 10_000 });

  constructor(
    private readonly api: Api,
    private readonly context: AdapterContext,
  ) {}

  known(chat: string): Channel | undefined {
    return this.byChat.get(chat);
  }

  async of(chat: string): Promise<Channel> {
    const known = this.known(chat);
    if (known) return known;
    if (isDirect(chat)) return this.noteDirect(chat, await this.openDirect(chat));
    return this.fetch(chat);
  }

  /** Asks Discord, so the name is fresh, and the bot is known to see the channel. */
  async fetch(id: string, signal?: AbortSignal): Promise<Channel> {
    return this.note(toChannel(await this.api.call<APIChannel>('GET', `/channels/${id}`, { signal })));
  }

  note(channel: Channel): Channel {
    this.byChat.set(channel.id, channel);
    return channel;
  }

  /** A forum takes no messages of its own, so one of its posts stands for it once the bridge has needed that. */
  mainPostOf(forum: string): Promise<string | undefined> {
    return this.context.state.get<string>(`main-post:${forum}`);
  }

  setMainPost(forum: string, post: string | undefined): Promise<void> {
    return this.context.state.set(`main-post:${forum}`, post);
  }

  async idOf(chat: string): Promise<string> {
    return isDirect(chat) ? (await this.of(chat)).id : chat;
  }

  noteDirect(chat: string, id: string): Channel {
    const channel = { id, type: ChannelType.DM, home: id };
    this.byChat.set(chat, channel);
    this.directChats.set(id, chat);
    return channel;
  }

  directChatIn(channel: string): string | undefined {
    return this.directChats.get(channel);
  }

  /** Discord blocks a bot that opens many DMs at once, as every start would without the stored id. */
  private async openDirect(chat: string): Promise<string> {
    const key = `direct:${(await this.api.self()).id}:${chat}`;
    const stored = await this.context.state.get<string>(key);
    if (stored) return stored;
    const { id } = await this.api.call<APIChannel>('POST', '/users/@me/channels', {
      body: { recipient_id: chat.slice(1) },
    });
    await this.context.state.set(key, id, 30 * 86_400_000);
    return id;
  }
}
