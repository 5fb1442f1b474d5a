import { once } from 'node:events';
import { until } from '../support/wait.js';
import { RateLimits } from './telegram/rules.js';
import { createApiServer } from './telegram/server.js';
import { Updates } from './telegram/updates.js';

const TINA = { id: 5551234, is_bot: false, first_name: 'Tina' };

const now = () => Math.floor(Date.now() / 1000);
const textOf = (message) => message.text ?? message.caption ?? '';

/**
 * The Bot API on loopback. Put `telegram.config` under `adapters.telegram`. A chat is written as in a room, `-100123`
 * or `-100123/16`, and exists from its first use. The options, like all fields of the class, can be changed later.
 */
export async function startTelegram(options) {
  const fake = new Telegram(options);
  await once(fake.server.listen(0, '127.0.0.1'), 'listening');
  fake.url = `http://127.0.0.1:${fake.server.address().port}`;
  return fake;
}

class Telegram {
  token = '4242:fake-telegram-secret';
  me = { id: 4242, is_bot: true, first_name: 'Bridge', username: 'salt_bot' };
  privacy = false;
  webhook = '';
  /** Whether requests are checked against the API's rules, and whether requests and messages are kept. */
  strict = true;
  record = true;
  /** Before each answer, except to a poll. */
  delayMs = 0;
  /** Called with each message that the bot posts. */
  onPost;
  /**
   * From a request to nothing, 'drop' (reset, then nothing happens), 'lose' (it happens, then reset), or an answer:
   * `{ status: 429, retryAfter: seconds }`, `{ status, description?, parameters? }`, or `{ status, body }` from a proxy.
   */
  fault;
  /** Each is `{ method, chat, params, time, status }`. Fetching a file has the method `download`. */
  requests = [];
  commands = [];
  /** A file whose content is set to undefined is one that the server cannot fetch just now. */
  files = new Map();
  /** By the id of a user or a chat: what `file` returned. */
  pictures = new Map();
  /** `{ dir, local }` for a server of one's own, which puts files in a folder and serves none. */
  selfHosted;
  updates = new Updates();
  server = createApiServer(this);
  #chats = new Map();
  #reactions = new WeakMap();

  /** With `limits`, the fake answers 429 beyond Telegram's rates, and `config` has pacing on. */
  constructor({ limits = false, ...options } = {}) {
    Object.assign(this, options);
    this.rates = limits ? new RateLimits() : undefined;
  }

  get config() {
    return { token: this.token, apiUrl: this.url, pace: Boolean(this.rates) };
  }

  /**
   * A chat's record, after `changes`: `type`, `title`, `topics` (all that exist), `reactions` (all that are allowed),
   * `closedTopics` (1 is General), `permissions` such as `{ can_send_photos: false }`, which bind a member, and the
   * bot's `status` (administrator, member, restricted, left, kicked, or unknown for no such chat).
   */
  chat(name, changes) {
    const id = parseInt(name);
    if (!this.#chats.has(id)) {
      const group = String(id).startsWith('-100') ? 'supergroup' : 'group';
      const kind = id > 0 ? { type: 'private', first_name: TINA.first_name } : { type: group, title: `Chat ${-id}` };
      this.#chats.set(id, {
        id,
        ...kind,
        status: 'administrator',
        messages: new Map(),
        topicNames: new Map(),
        lastId: 0,
      });
    }
    return Object.assign(this.#chats.get(id), changes);
  }

  add(chat, topic, fields) {
    const { id, type, title } = chat;
    const inTopic = topic && { message_thread_id: topic, is_topic_message: true };
    // A topic's id is that of the message that opened it.
    chat.lastId = Math.max(chat.lastId, topic ?? 0) + 1;
    const message = { message_id: chat.lastId, date: now(), chat: { id, type, title }, ...inTopic, ...fields };
    if (this.record) chat.messages.set(message.message_id, message);
    return message;
  }

  /** A user posts a text, or any fields of a Message. Returns the message. */
  say(name, content, more) {
    const chat = this.chat(name);
    const topic = topicOf(name);
    const user = chat.type === 'private' ? { ...TINA, id: chat.id } : TINA;
    const opening = { message_id: topic, date: 1, forum_topic_created: { name: 'A topic' } };
    const message = this.add(chat, topic, {
      ...(chat.type === 'channel'
        ? { sender_chat: { id: chat.id, type: 'channel', title: chat.title } }
        : { from: user }),
      ...(topic && {
        reply_to_message: chat.messages.get(topic)?.forum_topic_created ? chat.messages.get(topic) : opening,
      }),
      ...(typeof content === 'string' ? { text: content } : content),
      ...more,
    });
    const command = /^\/\w+(@\w+)?/.exec(message.text);
    if (command) message.entities ??= [{ type: 'bot_command', offset: 0, length: command[0].length }];
    const isService = Object.keys(message).some((field) => /^(new_chat|migrate|forum_topic)_/.test(field));
    const isHidden =
      this.privacy && chat.type !== 'private' && chat.status !== 'administrator' && !command && !isService;
    if (!isHidden) this.updates.push({ [chat.type === 'channel' ? 'channel_post' : 'message']: { ...message } });
    return message;
  }

  /** Returns the number of the new topic. The bot is told also of those that it opens itself. */
  openTopic(group, name, from = TINA) {
    const chat = this.chat(group);
    const topic = (chat.lastId = Math.max(chat.lastId, 1)) + 1;
    chat.topics = [...(chat.topics ?? []), topic];
    chat.topicNames.set(topic, name);
    this.say(group, { forum_topic_created: { name }, from, message_thread_id: topic, is_topic_message: true });
    return topic;
  }

  /** Later messages still quote the name that the topic began with. */
  renameTopic(topic, name, from = TINA) {
    this.chat(topic).topicNames.set(topicOf(topic), name);
    this.say(topic, { forum_topic_edited: { name }, from });
  }

  /** Somebody adds the bot to a chat. Without `note`, the chat is one that shows no joins. */
  addBot(name, { status = 'member', note = true } = {}) {
    const { id, type, title } = this.chat(name, { status });
    const [old_chat_member, new_chat_member] = ['left', status].map((status) => ({ status, user: this.me }));
    const change = { chat: { id, type, title }, from: TINA, date: now(), old_chat_member, new_chat_member };
    this.updates.push({ my_chat_member: change });
    if (note && type !== 'channel') this.say(name, { new_chat_members: [this.me] });
  }

  edit(message, content) {
    Object.assign(message, typeof content === 'string' ? { text: content } : content, { edit_date: now() });
    this.updates.push({ [message.chat.type === 'channel' ? 'edited_channel_post' : 'edited_message']: { ...message } });
  }

  /** Bots are not told. */
  delete(message) {
    this.chat(message.chat.id).messages.delete(message.message_id);
  }

  /** Replaces a user's reactions. The bot's own is the message's `botReaction`. */
  react(message, emojis, user = TINA) {
    const byUser = this.#reactions.get(message) ?? new Map();
    const new_reaction = [emojis].flat().map((emoji) => ({ type: 'emoji', emoji }));
    const old_reaction = byUser.get(user.id) ?? [];
    this.#reactions.set(message, byUser.set(user.id, new_reaction));
    const { chat, message_id } = message;
    this.updates.push({ message_reaction: { chat, message_id, user, date: now(), old_reaction, new_reaction } });
  }

  /** Stores a file, and returns it as a field of a message: `say(chat, { document: file('…') })`. */
  file(content, more) {
    const file_id = `file-${this.files.size + 1}`;
    this.files.set(file_id, Buffer.from(content));
    return { file_id, file_unique_id: file_id, file_size: this.files.get(file_id).length, ...more };
  }

  /** Makes a group a supergroup. Without `announce`, the bot has missed the two service messages. */
  upgrade(group, supergroup, { announce = true } = {}) {
    this.chat(group, { upgradedTo: Number(supergroup) });
    if (!announce) return;
    this.say(group, { migrate_to_chat_id: Number(supergroup) });
    this.say(supergroup, { migrate_from_chat_id: Number(group) });
  }

  /** A chat's current messages, in order. */
  messages(name) {
    const topic = topicOf(name);
    const all = [...this.chat(name).messages.values()];
    return all.filter((message) => (message.is_topic_message ? message.message_thread_id : undefined) === topic);
  }

  /** The bot's posts among them. */
  posts(name) {
    return this.messages(name).filter(
      ({ from, forum_topic_created, forum_topic_edited }) =>
        from?.id === this.me.id && !forum_topic_created && !forum_topic_edited,
    );
  }

  texts(name) {
    return this.posts(name).map(textOf);
  }

  /** Waits for the bot's post that contains `text`. */
  heard(name, text) {
    return until(() => this.posts(name).find((message) => textOf(message).includes(text)));
  }

  dropConnections() {
    this.server.closeAllConnections();
  }

  close() {
    this.server.close().closeAllConnections();
  }
}

function topicOf(name) {
  return Number(String(name).split('/')[1]) || undefined;
}
