// The way in: the gateway's events are sorted into chats here, wait in each chat's queue for what it has missed, and
// are then read and stored by the inbox.
import { setMaxListeners } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  GatewayDispatchEvents as Dispatch,
  type APIChatInputApplicationCommandInteraction,
  type GatewayDispatchPayload,
  type GatewayGuildCreateDispatchData,
  type GatewayReadyDispatchData,
} from 'discord.js';
import { errorCode, isFailure, type Source } from 'saltbridge/adapter';
import { titleOf, type Channel } from '../channels.js';
import { isPassing } from '../errors.js';
import { retry } from '../retry.js';
import type { Services } from '../services.js';
import { defer, isSlashCommand, readCommand, registerCommands } from '../slash-commands.js';
import { Gateway } from './gateway.js';
import { Inbox } from './inbox.js';
import { Members } from './members.js';
import { PluralKit } from './pluralkit.js';
import { Reader } from './reader.js';
import { Servers } from './servers.js';
import { Sorter } from './sorter.js';

/** How long a new session waits for its servers to be described. */
const SERVERS_MS = 2000;
/** Discord waits no longer for a slash command to be acknowledged. */
const DEFER_MS = 3000;
/** A bot that was added this lately, while the bridge was down, still says hello. */
const NEWCOMER_MS = 86_400_000;

/** One turn at receiving: follows the session, its servers and the bot's access to them. */
export class Listener {
  private readonly ended = new AbortController();
  private readonly gateway: Gateway;
  private readonly servers: Servers;
  private readonly pluralKit: PluralKit;
  private readonly reader: Reader;
  private readonly inbox: Inbox;
  private readonly sorter: Sorter;
  /** The servers that the session has named, and not yet described. */
  private awaited = new Set<string>();
  private impatience?: NodeJS.Timeout;
  private upkeep = Promise.resolve();

  constructor(
    private readonly services: Services,
    private readonly source: Source,
  ) {
    const { signal } = this.ended;
    // Every chat may be reading its history at once.
    setMaxListeners(0, signal);
    const members = new Members(services.api);
    this.servers = new Servers(services.channels);
    this.pluralKit = new PluralKit(members);
    this.reader = new Reader(services, this.servers, members, this.pluralKit);
    this.inbox = new Inbox(services, { ...source, signal }, this.servers, this.reader);
    const { servers, pluralKit, reader, inbox } = this;
    this.sorter = new Sorter({ channels: services.channels, servers, members, pluralKit, reader, inbox, signal });
    this.gateway = new Gateway(services, source, {
      dispatch: (payload) => this.onDispatch(payload),
      unreadable: (frame, error) =>
        inbox.setAside('gateway', `a Discord event cannot be read (${errorCode(error)})`, frame),
    });
  }

  async run(): Promise<void> {
    this.services.context.onChange(() => this.relink(), this.ended.signal);
    this.relink();
    try {
      await this.gateway.run();
    } finally {
      clearTimeout(this.impatience);
      this.ended.abort();
    }
  }

  private relink(): void {
    const stored = this.inbox.relink();
    this.upkeep = this.upkeep.then(() => stored);
    this.register();
  }

  private register(): void {
    const application = this.reader.self?.application;
    if (!application) return;
    this.upkeep = this.upkeep
      .then(() => retry(() => registerCommands(this.services, application), this.ended.signal, isPassing))
      .catch((error: unknown) => {
        const cause = isFailure(error) ? error.message : errorCode(error);
        if (!this.ended.signal.aborted) this.services.context.warn(`Cannot register slash commands: ${cause}`);
      });
  }

  private onDispatch(payload: GatewayDispatchPayload): void {
    const { t, d } = payload;
    switch (t) {
      case Dispatch.Ready:
        this.servers.apply(payload);
        return this.onSession(d);
      case Dispatch.Resumed:
        return this.source.connected();
      case Dispatch.GuildCreate: {
        // A server in an outage comes as a bare id, and is described once it is back.
        if (d.unavailable) return;
        const isNew = !this.awaited.has(d.id) && !this.servers.has(d.id);
        this.servers.apply(payload);
        return this.onServer(d, isNew);
      }
      case Dispatch.GuildRoleUpdate:
      case Dispatch.GuildRoleDelete:
      case Dispatch.GuildMemberUpdate:
        return this.onAccessChange(payload, this.linkedIn(d.guild_id));
      case Dispatch.ChannelUpdate:
      case Dispatch.ThreadUpdate:
        return this.onAccessChange(payload, this.linkedIn(d.guild_id, d.id));
      case Dispatch.ThreadListSync:
        this.servers.apply(payload);
        return (d.channel_ids ?? this.linkedIn(d.guild_id)).forEach((chat) => this.inbox.fallBehind(chat, 'maybe'));
      case Dispatch.InteractionCreate:
        return isSlashCommand(d) ? this.onCommand(d) : undefined;
      default:
        this.servers.apply(payload);
        this.sorter.sort(payload);
    }
  }

  /** A new session replays nothing. */
  private onSession({ user, application, guilds }: GatewayReadyDispatchData): void {
    this.reader.self = { user: user.id, application: application.id };
    this.inbox.suspend();
    this.awaited = new Set(guilds.map(({ id }) => id));
    clearTimeout(this.impatience);
    this.impatience = setTimeout(() => this.onReady(), guilds.length > 0 ? SERVERS_MS : 0);
  }

  private onReady(): void {
    clearTimeout(this.impatience);
    this.inbox.resume();
    this.source.connected();
    this.register();
  }

  private onServer(server: GatewayGuildCreateDispatchData, isNew: boolean): void {
    const linked = this.linkedIn(server.id);
    for (const chat of linked) this.inbox.fallBehind(chat, 'maybe');
    if (linked.length > 0) void this.pluralKit.lookFor(server.id);
    else if (isNew || Date.now() - Date.parse(server.joined_at) < NEWCOMER_MS) {
      this.announce(this.servers.welcomeChannel(server), true);
    }
    if (this.awaited.delete(server.id) && this.awaited.size === 0) this.onReady();
  }

  /** A chat that the bot could not read a moment ago may have said something meanwhile. */
  private onAccessChange(payload: GatewayDispatchPayload, chats: string[]): void {
    const { servers } = this;
    const before = chats.map((chat) => ({ chat, readable: servers.mayRead(chat), name: servers.channel(chat)?.name }));
    servers.apply(payload);
    for (const { chat, readable, name } of before) {
      if (!readable && servers.mayRead(chat) !== false) this.inbox.fallBehind(chat, 'surely');
      if (name !== servers.channel(chat)?.name) this.announce(servers.channel(chat));
    }
  }

  /** The linked chats of a server, or only those that are one channel or its threads. */
  private linkedIn(guild: string | undefined, only?: string): string[] {
    return this.inbox.linked.filter((chat) => {
      const channel = this.servers.channel(chat);
      return only ? chat === only || channel?.home === only : channel?.guild === guild;
    });
  }

  private announce(channel: Channel | undefined, joined?: boolean): void {
    if (channel) this.inbox.pushUnordered({ kind: 'info', chat: channel.id, title: titleOf(channel), joined });
  }

  private onCommand(interaction: APIChatInputApplicationCommandInteraction): void {
    const event = readCommand(interaction);
    // The command runs even if this fails, and its answer then comes as a DM.
    const deferring = retry(() => defer(this.services, interaction), AbortSignal.timeout(DEFER_MS), isPassing).catch(
      (error: unknown) => {
        this.services.context.log.warn({ cause: errorCode(error) }, 'could not acknowledge a slash command');
      },
    );
    // In a direct chat it may change who hears the next line, so it keeps its place.
    if (event?.direct) {
      this.inbox.pushAfter(Promise.race([deferring, sleep(DEFER_MS, undefined, { ref: false })]), event);
    } else if (event) void deferring.then(() => this.inbox.pushUnordered(event));
  }
}
