const EPOCH = 1_420_070_400_000n;

export const PERMISSIONS = {
  addReactions: 1n << 6n,
  viewChannel: 1n << 10n,
  sendMessages: 1n << 11n,
  manageMessages: 1n << 13n,
  embedLinks: 1n << 14n,
  attachFiles: 1n << 15n,
  readHistory: 1n << 16n,
  manageWebhooks: 1n << 29n,
  createThreads: 1n << 35n,
  sendInThreads: 1n << 38n,
};

const mask = (names) => names.reduce((all, name) => all | PERMISSIONS[name], 0n);
const GRANTED = Object.keys(PERMISSIONS).filter((name) => name !== 'manageMessages');
const PRIVATE_THREAD = 12;

/** What exists on the fake Discord, and the events that its changes cause. */
export class World {
  lastId = 0n;
  record = true;
  onPost = undefined;
  /** The Message Content toggle of the developer portal. */
  contentIntent = true;
  /** Sends messages without their content although the connection was allowed. */
  withholdContent = false;
  /** Marks webhook messages with the application that owns the webhook. */
  markApplication = true;
  needs2fa = false;
  joinedAt = '2020-01-01T00:00:00Z';
  maxUploadBytes = 10 * 1024 * 1024;
  users = new Map();
  channels = new Map();
  directChannels = new Map();
  byId = new Map();
  webhooks = new Map();
  interactions = new Map();
  /** By path: `{ content, signature }`. */
  files = new Map();
  /** By the id of a message: a set of `USER:EMOJI`. */
  reactions = new Map();
  nonces = new Map();
  buckets = new Map();
  commands = [];
  applicationId = this.nextId();
  guildId = this.nextId();
  bot = this.addUser('Bridge', { bot: true });
  roles = [{ id: this.guildId, name: '@everyone', permissions: String(mask(GRANTED)) }];

  nextId() {
    const now = (BigInt(Date.now()) - EPOCH) << 22n;
    this.lastId = now > this.lastId ? now : this.lastId + 1n;
    return String(this.lastId);
  }

  /** `nick` is the name in the server, and `closed` refuses DMs. */
  addUser(name, more) {
    const names = { username: name.toLowerCase(), global_name: name, discriminator: '0' };
    const user = { id: this.nextId(), ...names, avatar: null, ...more };
    this.users.set(user.id, user);
    return user;
  }

  /**
   * Returns the id. With `parent` it is a thread. `denied` names the `PERMISSIONS` that the bot lacks there, and
   * `allowed` those that it has beyond its role's. A forum with `tags` requires one.
   */
  addChannel({ id = this.nextId(), name = 'general', parent, type = parent ? 11 : 0, ...more } = {}) {
    const place = { guild_id: this.guildId, parent_id: parent ?? null, position: this.channels.size };
    const channel = { id, type, name, ...place, denied: [], allowed: [], history: [], ...more };
    this.channels.set(id, channel);
    this.gateway.dispatch(parent ? 'THREAD_CREATE' : 'CHANNEL_CREATE', this.describe(channel), 'guilds');
    return id;
  }

  /** For a thread, `archived` and `locked` too. */
  changeChannel(id, changes) {
    const channel = Object.assign(this.channels.get(id), changes);
    if ('archived' in changes) channel.archivedAt = new Date().toISOString();
    this.gateway.dispatch(channel.parent_id ? 'THREAD_UPDATE' : 'CHANNEL_UPDATE', this.describe(channel), 'guilds');
  }

  removeThread(id) {
    const { type, guild_id, parent_id } = this.channels.get(id);
    this.channels.delete(id);
    this.gateway.dispatch('THREAD_DELETE', { id, type, guild_id, parent_id }, 'guilds');
  }

  threadsOf(parent) {
    return [...this.channels.values()].filter(({ parent_id }) => parent_id === parent);
  }

  activeThreads() {
    const active = [...this.channels.values()].filter((one) => one.parent_id && !one.archived);
    return active.filter((one) => this.may(one, 'viewChannel')).map((one) => this.describe(one));
  }

  /** The latest first. */
  archivedThreads(parent) {
    const archived = this.threadsOf(parent).filter((one) => one.archived && one.type !== PRIVATE_THREAD);
    return archived.sort((a, b) => b.archivedAt.localeCompare(a.archivedAt)).map((one) => this.describe(one));
  }

  /** As GUILD_CREATE has it: the channels that the bot cannot see too, but no archived thread, and no other member. */
  describeGuild() {
    const channels = [...this.channels.values()].filter(({ guild_id, parent_id }) => guild_id && !parent_id);
    return {
      id: this.guildId,
      name: 'Fake',
      joined_at: this.joinedAt,
      system_channel_id: this.systemChannel ?? null,
      roles: this.roles,
      members: [{ ...this.memberOf(this.bot), user: this.bot }],
      channels: channels.map((one) => ({ ...this.describe(one), guild_id: undefined })),
      threads: this.activeThreads(),
    };
  }

  /** By its id, or by `@USER` for the bot's DM with a user. */
  channel(chat) {
    if (!chat.startsWith('@')) return this.channels.get(chat);
    if (!this.directChannels.has(chat)) {
      const channel = {
        id: this.nextId(),
        type: 1,
        recipients: [this.users.get(chat.slice(1))],
        denied: [],
        allowed: [],
        history: [],
      };
      this.channels.set(channel.id, channel);
      this.directChannels.set(chat, channel);
    }
    return this.directChannels.get(chat);
  }

  describe(channel) {
    const { id, type, name, guild_id, parent_id, recipients, position, tags, last_message_id = null } = channel;
    if (recipients) return { id, type, recipients, last_message_id };
    const common = { id, type, name, guild_id, parent_id, last_message_id };
    if (parent_id) {
      const { archived = false, locked = false, archivedAt = this.joinedAt, owner = this.dana } = channel;
      return { ...common, owner_id: owner.id, thread_metadata: { archived, locked, archive_timestamp: archivedAt } };
    }
    const [allow, deny] = [channel.allowed, channel.denied].map((names) => String(mask(names)));
    const permission_overwrites = [{ id: this.bot.id, type: 1, allow, deny }];
    return { ...common, position, permission_overwrites, ...(tags && { flags: 16, available_tags: tags }) };
  }

  may(channel, permission) {
    const home = this.channels.get(channel.parent_id) ?? channel;
    return home.allowed.includes(permission) || (GRANTED.includes(permission) && !home.denied.includes(permission));
  }

  memberOf(user) {
    return { nick: user.nick ?? null, roles: user.roles ?? [], joined_at: '2020-01-01T00:00:00Z' };
  }

  isBridges({ author, webhook_id: webhook }) {
    return webhook ? this.webhooks.get(webhook)?.user === this.bot : author === this.bot;
  }

  addWebhook(channel, name, user) {
    const id = this.nextId();
    const application_id = user === this.bot ? this.applicationId : null;
    const webhook = { id, type: 1, name, token: `webhook-secret-${id}`, channel_id: channel, application_id, user };
    this.webhooks.set(id, webhook);
    return webhook;
  }

  /** Set `deleted` on one to delete it. */
  webhooksOf(channel) {
    return [...this.webhooks.values()].filter((webhook) => webhook.channel_id === channel && !webhook.deleted);
  }

  /** Hosts a file, and returns it as an entry for a message's `attachments`. */
  attachment(filename, content, content_type = 'application/octet-stream') {
    const id = this.nextId();
    const path = `/attachments/${id}/${encodeURIComponent(filename)}`;
    const file = { content: Buffer.from(content), signature: 1 };
    this.files.set(path, file);
    const origin = this.url;
    return {
      id,
      filename,
      content_type,
      size: file.content.length,
      get url() {
        return `${origin}${path}?hm=${file.signature}`;
      },
    };
  }

  contentOf({ url }) {
    return this.files.get(new URL(url).pathname).content;
  }

  /** Every address that was handed out so far stops working. */
  expireFiles() {
    for (const file of this.files.values()) if (file.signature) file.signature++;
  }

  replyFields(channel, id) {
    const message_reference = { type: 0, message_id: id, channel_id: channel.id };
    const original = this.byId.get(id);
    return {
      type: 19,
      message_reference,
      referenced_message: original ? { ...original, referenced_message: undefined } : null,
    };
  }

  create(channel, fields) {
    if (channel.archived) this.changeChannel(channel.id, { archived: false });
    const message = {
      id: this.nextId(),
      type: 0,
      channel_id: channel.id,
      timestamp: new Date().toISOString(),
      edited_timestamp: null,
      attachments: [],
      embeds: [],
      mentions: [],
      flags: 0,
      ...fields,
    };
    channel.last_message_id = message.id;
    if (this.record) {
      channel.history.push(message);
      this.byId.set(message.id, message);
    }
    this.emitMessage('MESSAGE_CREATE', message);
    if (this.isBridges(message)) this.onPost?.(message);
    return message;
  }

  /** Changes any fields, as a pin or a link preview does. */
  update(message, changes) {
    this.emitMessage('MESSAGE_UPDATE', Object.assign(message, changes));
  }

  /** Several at once are a bulk delete. */
  delete(...messages) {
    const ids = messages.map(({ id }) => id);
    for (const id of ids) this.byId.delete(id);
    const channel = this.channels.get(messages[0].channel_id);
    if (ids.length === 1) this.emit('MESSAGE_DELETE', channel, { id: ids[0] });
    else this.emit('MESSAGE_DELETE_BULK', channel, { ids });
  }

  setReaction(message, emoji, user, added) {
    const reactions = this.reactions.get(message.id) ?? new Set();
    this.reactions.set(message.id, reactions);
    if (reactions.has(`${user.id}:${emoji.name}`) === added) return;
    reactions[added ? 'add' : 'delete'](`${user.id}:${emoji.name}`);
    const channel = this.channels.get(message.channel_id);
    const member = added && channel.guild_id ? { ...this.memberOf(user), user } : undefined;
    const data = { user_id: user.id, message_id: message.id, emoji, member };
    this.emit(added ? 'MESSAGE_REACTION_ADD' : 'MESSAGE_REACTION_REMOVE', channel, data);
  }

  /** The emoji that the bot has put on a message. */
  botReactions(message) {
    const all = [...(this.reactions.get(message.id) ?? [])].map((entry) => entry.split(':'));
    return all.filter(([user]) => user === this.bot.id).map(([, emoji]) => emoji);
  }

  /** A message as the bot may see it. */
  visible(message) {
    const allowed = this.contentIntent && !this.withholdContent;
    if (allowed || message.author === this.bot || this.channels.get(message.channel_id).recipients) return message;
    return { ...message, content: '', embeds: [], attachments: [], poll: undefined };
  }

  emitMessage(type, message) {
    const channel = this.channels.get(message.channel_id);
    const member = channel.guild_id && !message.webhook_id ? this.memberOf(message.author) : undefined;
    const mentions = message.mentions.map((user) => ({ ...user, member: member && this.memberOf(user) }));
    this.emit(type, channel, { ...this.visible(message), member, mentions });
  }

  emit(type, channel, data) {
    if (!this.may(channel, 'viewChannel')) return;
    const intent = `${channel.guild_id ? 'guild' : 'direct'}${type.includes('REACTION') ? 'Reactions' : 'Messages'}`;
    const origin = { channel_id: channel.id, guild_id: channel.guild_id };
    this.gateway.dispatch(type, { ...data, ...origin }, type === 'INTERACTION_CREATE' ? undefined : intent);
  }
}
