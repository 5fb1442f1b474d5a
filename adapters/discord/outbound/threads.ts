import {
  ChannelFlags,
  ChannelType,
  RESTJSONErrorCodes as Code,
  type APIGuildForumChannel,
  type APIThreadChannel,
} from 'discord.js';
import { Failure, isFailure, truncate, type Attempt } from 'saltbridge/adapter';
import { hasThreads, isForum, type Channel } from '../channels.js';
import { DENIED, rejectedWith } from '../errors.js';
import { archivedSince, isLater } from '../history.js';
import { renderMarkup } from '../markup.js';
import type { Services } from '../services.js';
import { NO_MENTIONS } from './compose.js';
import { earliestId } from './lost-posts.js';

const NAME_LIMIT = 100;
const MAIN_POST = 'General';
const MAKER_KEPT_MS = 7 * 86_400_000;

/** The threads of a channel, and the posts of a forum. */
export class Threads {
  constructor(private readonly services: Services) {}

  /** Where a chat's messages are, or those of one of its threads. For a forum without a main post, the forum. */
  async locate(chat: string, thread: string | undefined): Promise<Channel> {
    const { channels } = this.services;
    const channel = await channels.of(chat);
    const id = thread ?? (isForum(channel) ? await channels.mainPostOf(chat) : undefined);
    return id ? { id, type: ChannelType.PublicThread, guild: channel.guild, home: channel.id } : channel;
  }

  /** The same, for a new message. */
  async prepare(chat: string, thread: string | undefined, attempt: Attempt): Promise<Channel> {
    const channel = await this.locate(chat, thread);
    if (!isForum(channel)) return channel;
    // The lane does not know of this step, so it cannot say whether an earlier attempt took it.
    const post = await this.create(chat, MAIN_POST, { ...attempt, uncertain: true }).catch((error: unknown) => {
      if (!isFailure(error) || error.extra !== 'thread') throw error;
      throw new Failure('paused', `the bot cannot start a post in this Discord forum. ${error.message}`);
    });
    await this.services.channels.setMainPost(chat, post);
    return this.locate(chat, post);
  }

  async create(chat: string, wanted: string, attempt: Attempt): Promise<string> {
    const { channels, context } = this.services;
    const channel = await channels.of(chat);
    if (!hasThreads(channel)) {
      throw new Failure('refused', 'this Discord chat can have no threads', { extra: 'thread' });
    }
    const name = threadName(wanted);
    const id =
      (attempt.uncertain && (await this.find(channel, name, attempt))) || (await this.start(channel, name, attempt));
    await context.state.set(`made:${id}`, attempt.key, MAKER_KEPT_MS);
    return id;
  }

  async rename(thread: string, name: string, { signal }: Attempt): Promise<void> {
    const body = { name: threadName(name), archived: false };
    await this.services.api.call('PATCH', `/channels/${thread}`, { body, signal });
  }

  /** Discord archives a quiet thread, and then nothing in it can be changed until it is opened again. */
  async whileOpen<T>({ id }: Channel, { signal }: Attempt, change: () => Promise<T>): Promise<T> {
    try {
      return await change();
    } catch (error) {
      if (!rejectedWith(error, Code.InvalidActionOnArchivedThread)) throw error;
      await this.services.api.call('PATCH', `/channels/${id}`, { body: { archived: false }, signal });
      return change();
    }
  }

  private async start(channel: Channel, name: string, { signal }: Attempt): Promise<string> {
    const { api, context } = this.services;
    const type = channel.type === ChannelType.GuildText ? ChannelType.PublicThread : ChannelType.AnnouncementThread;
    const body = isForum(channel) ? await this.forumPost(channel, name) : { name, type };
    try {
      return (await api.call<APIThreadChannel>('POST', `/channels/${channel.id}/threads`, { body, signal })).id;
    } catch (error) {
      if (!rejectedWith(error, Code.MissingPermissions)) throw error;
      const permission = isForum(channel) ? 'Create Posts' : 'Create Public Threads';
      const fix = `To start threads in Discord channel ${channel.id}, the bot needs ${permission} there.`;
      context.warn(fix);
      throw new Failure('refused', fix, { extra: 'thread' });
    }
  }

  /** A post needs a first message, and in some forums a tag. */
  private async forumPost(forum: Channel, name: string): Promise<object> {
    const route = `/channels/${forum.id}` as const;
    const { flags = 0, available_tags: tags } = await this.services.api.call<APIGuildForumChannel>('GET', route);
    const tag = flags & ChannelFlags.RequireTag ? tags.find(({ moderated }) => !moderated) : undefined;
    const message = { content: renderMarkup({ text: name, spans: [] }), allowed_mentions: NO_MENTIONS };
    return { name, message, applied_tags: tag && [tag.id] };
  }

  /** A thread that an earlier attempt made. One of the same name that is known to be another call's is not it. */
  private async find({ id: parent, guild }: Channel, name: string, attempt: Attempt): Promise<string | undefined> {
    const { api, context } = this.services;
    const since = earliestId(attempt);
    const bot = await api.self();
    const active = await api.call<{ threads: APIThreadChannel[] }>('GET', `/guilds/${guild}/threads/active`);
    const archived = await archivedSince(api, parent, since).catch((error: unknown) => {
      // This list needs Read Message History, which posting does not.
      if (rejectedWith(error, ...DENIED)) return [];
      throw error;
    });
    for (const thread of [...active.threads, ...archived]) {
      if (thread.parent_id !== parent || thread.owner_id !== bot.id || !isLater(thread.id, since)) continue;
      const maker = await context.state.get<string>(`made:${thread.id}`);
      if (maker ? maker === attempt.key : threadName(thread.name) === name) return thread.id;
    }
    return undefined;
  }
}

function threadName(name: string): string {
  return truncate(name.replace(/\s+/g, ' ').trim(), NAME_LIMIT) || 'Thread';
}
