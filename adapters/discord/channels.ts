import { ChannelType, type APIChannel } from 'discord.js';
import { LRUCache } from 'lru-cache';
import type { AdapterContext } from 'saltbridge/adapter';
import type { Api } from './api.js';

export interface Channel {
  id: string;
  /** Absent in a DM. */
  guild?: string;
  /** The channel that has the webhooks and permissions: a thread's parent, or else the channel itself. */
  home: string;
}

const THREADS = [ChannelType.PublicThread, ChannelType.PrivateThread, ChannelType.AnnouncementThread];

export function directChat(user: string): string {
  return `@${user}`;
}

export function isDirect(chat: string): boolean {
  return chat.startsWith('@');
}

export function toChannel(data: APIChannel): Channel {
  const { guild_id: guild, parent_id: parent } = data as { guild_id?: string; parent_id?: string | null };
  return { id: data.id, guild, home: THREADS.includes(data.type) && parent ? parent : data.id };
}

/** Which channel a chat id stands for. None of this ever changes on Discord. */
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
    const channel = toChannel(await this.api.call<APIChannel>('GET', `/channels/${chat}`));
    this.byChat.set(chat, channel);
    return channel;
  }

  async idOf(chat: string): Promise<string> {
    return isDirect(chat) ? (await this.of(chat)).id : chat;
  }

  noteDirect(chat: string, id: string): Channel {
    const channel = { id, home: id };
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
