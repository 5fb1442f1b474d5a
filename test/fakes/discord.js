import { once } from 'node:events';
import { createServer } from 'node:http';
import { Gateway } from './discord/gateway.js';
import { serve } from './discord/http.js';
import { World } from './discord/world.js';

export { PERMISSIONS } from './discord/world.js';

/**
 * Discord on loopback: its HTTP API, gateway and file host, with one server that the bot is in.
 * Put `discord.config` under `adapters.discord`. The options are also properties that can be changed later.
 *
 * - `limits`: enforce the rate limits. When false, `config` turns pacing off as well.
 * - `strict`: check request bodies.
 * - `record`: keep `requests` and the chats' histories.
 * - `delayMs`: how long each answer takes.
 * - `needs2fa`: the server requires 2FA for moderation, and the bot's owner has none.
 * - `onPost(message)`: called for each message that the bridge posts.
 * - `fault(request)`: may return, or resolve to, `'drop'` (reset the connection before acting), `'lose'` (act, then
 *   reset it), `{ status: 429, retryAfter: seconds, global, bodyOnly }`, or any `{ status, code, errors }`, with
 *   `acted: true` to act first, or `{ status, body }` for an answer of any form. A request is `{ method, path, query, body, files, action, chat, at }`, and later has its `status`.
 *   `action` is 'post' for every new message; the other names are in discord/routes.js.
 */
export async function startDiscord(options = {}) {
  const discord = new FakeDiscord(options);
  await once(discord.server.listen(options.port ?? 0, '127.0.0.1'), 'listening');
  discord.url = `http://127.0.0.1:${discord.server.address().port}`;
  discord.config = { token: discord.token, apiUrl: `${discord.url}/api`, pace: discord.limits };
  return discord;
}

class FakeDiscord extends World {
  token = 'fake.discord.bot-token';
  limits = true;
  strict = true;
  delayMs = 0;
  fault = undefined;
  requests = [];
  server = createServer({ keepAliveTimeout: 60_000 }, (request, response) => serve(this, request, response));
  gateway = new Gateway(this);
  dana = this.addUser('Dana');

  constructor(options) {
    super();
    Object.assign(this, options);
  }

  /** A user posts. `more` holds further fields of the message, such as `author`, `attachments` or `embeds`. */
  say(chat, content, { replyTo, ...more } = {}) {
    const channel = this.channel(chat);
    const author = channel.recipients?.[0] ?? this.dana;
    return this.create(channel, { author, content, ...(replyTo && this.replyFields(channel, replyTo)), ...more });
  }

  edit(message, content) {
    this.update(message, { content, edited_timestamp: new Date().toISOString() });
  }

  react(message, emoji, { user = this.dana, added = true } = {}) {
    this.setReaction(message, typeof emoji === 'string' ? { id: null, name: emoji } : emoji, user, added);
  }

  /** A moderator changes what the bot may do in a channel, and Discord announces it. */
  deny(chat, ...permissions) {
    this.changeChannel(chat, { denied: permissions });
  }

  /** A chat's current messages, oldest first. */
  messages(chat) {
    return this.channel(chat).history.filter((message) => this.byId.has(message.id));
  }

  /** Those of them that the bridge posted. */
  posts(chat) {
    return this.messages(chat).filter((message) => this.isBridges(message));
  }

  texts(chat) {
    return this.posts(chat).map(({ content }) => content);
  }

  /** A user runs a slash command. Its `answers` fill up as the bridge responds. */
  slash(chat, name, args, user = this.dana) {
    if (!this.commands.some((command) => command.name === name)) throw new Error(`/${name} is not registered`);
    const channel = this.channel(chat);
    const id = this.nextId();
    const interaction = { id, token: `interaction-${id}`, at: Date.now(), channel, answers: [], expired: false };
    this.interactions.set(interaction.token, interaction);
    this.emit('INTERACTION_CREATE', channel, {
      id,
      type: 2,
      version: 1,
      token: interaction.token,
      application_id: this.applicationId,
      channel: { id: channel.id, type: channel.type, name: channel.name, parent_id: channel.parent_id },
      data: { id, type: 1, name, options: args ? [{ type: 3, name: 'args', value: args }] : undefined },
      ...(channel.guild_id ? { member: { ...this.memberOf(user), user, permissions: '0' } } : { user }),
      app_permissions: '0',
      entitlements: [],
      authorizing_integration_owners: {},
    });
    return interaction;
  }

  /** Whether a gateway session is connected. */
  get connected() {
    return this.gateway.connected;
  }

  /** Resets every connection. Sessions can be resumed, unless `endSessions` is set. */
  dropConnections({ endSessions = false } = {}) {
    this.gateway.drop(endSessions);
    this.server.closeAllConnections();
  }

  close() {
    this.server.close();
    this.gateway.resumeHost?.close();
    this.dropConnections();
  }
}
