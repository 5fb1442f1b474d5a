import { setTimeout as sleep } from 'node:timers/promises';
import { LRUCache } from 'lru-cache';
import type { Message } from 'node-telegram-bot-api';
import { Failure, truncate, type AdapterContext, type Attempt } from 'saltbridge/adapter';
import type { Client } from './client.js';
import { LASTING_MS, isBadRequest } from './failures.js';
import { isPrivate } from './ids.js';
import { MAX_TOPIC_NAME } from './limits.js';
import type { Places } from './places.js';

const DAY_MS = 86_400_000;
const NAME_KEPT_MS = 365 * DAY_MS;
const CREATION_KEPT_MS = 30 * DAY_MS;
/** The poll gets a moment to bring word of a topic. */
const LOOK_AFTER_MS = [0, 250, 750];

/** The latest topic that the bot opened in a group, as the poll saw it. */
interface Opened {
  topic: number;
  name: string;
}

/** The latest topic of a group that was given to the core, and the `Attempt.key` that got it. */
interface Claim {
  topic: number;
  key: string;
}

/** The topics of forums. The Bot API can neither list them nor look one up, so what passes by is remembered. */
export class Topics {
  private readonly renewed = new LRUCache<string, string>({ max: 10_000, ttl: DAY_MS });

  constructor(
    private readonly client: Client,
    private readonly places: Places,
    private readonly context: Pick<AdapterContext, 'state'>,
  ) {}

  /** The name of the topic that a message is in, if it was ever seen. */
  async nameIn(message: Message): Promise<string | undefined> {
    const key = nameKey(String(message.chat.id), message.message_thread_id);
    const name =
      (message.forum_topic_created ?? message.forum_topic_edited)?.name ??
      (await this.context.state.get<string>(key)) ??
      // This is the name that the topic began with. A real reply does not carry even that.
      message.reply_to_message?.forum_topic_created?.name;
    if (name !== undefined && this.renewed.get(key) !== name) await this.remember(key, name);
    return name;
  }

  /** Telegram tells the bot of the topics that it opens itself. That finds one whose answer was lost. */
  async noteOpened({ chat, message_id: topic, forum_topic_created: created }: Message): Promise<void> {
    if (created) {
      await this.context.state.set(`topic-opened:${chat.id}`, { topic, name: created.name }, CREATION_KEPT_MS);
    }
  }

  create(chat: string, wanted: string, { key, uncertain, signal }: Attempt): Promise<string> {
    const { state } = this.context;
    const name = topicName(wanted);
    return this.places.call({ chat, only: 'thread' }, async ({ id, topic: within }) => {
      if (within || isPrivate(id)) {
        throw new Failure('refused', 'the chat can have no topics', { extra: 'thread', retryAfterMs: LASTING_MS });
      }
      const claim = await state.get<Claim>(`topic-claimed:${id}`);
      if (claim?.key === key) return String(claim.topic);
      const topic = uncertain
        ? await this.find(id, name, claim)
        : (await this.client.api.createForumTopic({ chat_id: id, name }, signal)).message_thread_id;
      await state.set(`topic-claimed:${id}`, { topic, key }, CREATION_KEPT_MS).catch(() => {
        throw new Failure('unknown', 'a new topic could not be recorded');
      });
      return String(topic);
    });
  }

  rename(chat: string, thread: string, wanted: string, signal: AbortSignal): Promise<void> {
    const [name, topic] = [topicName(wanted), Number(thread)];
    return this.places.call({ chat, inThread: true, only: 'change' }, async ({ id }) => {
      try {
        await this.client.api.editForumTopic({ chat_id: id, message_thread_id: topic, name }, signal);
      } catch (error) {
        if (!isBadRequest(error, /TOPIC_NOT_MODIFIED/)) throw error;
      }
      await this.remember(nameKey(id, topic), name);
    });
  }

  /** A topic's number is that of its first message, so one above the last claim belongs to nobody yet. */
  private async find(group: string, name: string, claim: Claim | undefined): Promise<number> {
    for (const pause of LOOK_AFTER_MS) {
      await sleep(pause);
      const opened = await this.context.state.get<Opened>(`topic-opened:${group}`);
      if (opened?.name === name && opened.topic > (claim?.topic ?? 0)) return opened.topic;
    }
    throw new Failure('refused', 'the topic may have been opened already', { extra: 'thread' });
  }

  private async remember(key: string, name: string): Promise<void> {
    await this.context.state.set(key, name, NAME_KEPT_MS);
    this.renewed.set(key, name);
  }
}

function nameKey(group: string, topic: number | undefined): string {
  return `topic:${group}/${topic}`;
}

function topicName(wanted: string): string {
  return truncate(wanted.replace(/\s+/g, ' ').trim() || 'Thread', MAX_TOPIC_NAME);
}
