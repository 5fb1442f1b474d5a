import { setMaxListeners } from 'node:events';
import {
  ApplicationCommandType,
  GatewayDispatchEvents as Dispatch,
  InteractionType,
  type APIChatInputApplicationCommandInteraction,
  type APIInteraction,
  type GatewayDispatchPayload,
  type GatewayReadyDispatchData,
} from 'discord.js';
import { errorCode, type Source } from 'saltbridge/adapter';
import { directChat, isDirect } from '../channels.js';
import { isPassing } from '../errors.js';
import type { Arrival } from './queue.js';
import { Gateway } from './gateway.js';
import { PAGE_SIZE } from '../history.js';
import { Inbox } from './inbox.js';
import { persist } from '../retry.js';
import type { Message } from './read-message.js';
import { Reader } from './reader.js';
import type { Services } from '../services.js';
import { defer, readCommand, registerCommands } from '../slash-commands.js';

interface Origin {
  channel_id: string;
  guild_id?: string;
}

/** One turn at receiving: sorts the gateway's events into chats. */
export class Listener {
  private readonly ended = new AbortController();
  private readonly gateway: Gateway;
  private readonly reader: Reader;
  private readonly inbox: Inbox;
  private readonly echoes = new Map<string, number>();
  private registered = Promise.resolve();

  constructor(
    private readonly services: Services,
    private readonly source: Source,
  ) {
    const { signal } = this.ended;
    // Every chat may be reading its history at once.
    setMaxListeners(0, signal);
    this.gateway = new Gateway(services, {
      session: (data) => this.onSession(data),
      ready: () => this.onReady(),
      resumed: () => source.connected(),
      closed: (code) => this.onClosed(code),
      dispatch: (payload) => this.onDispatch(payload),
    });
    this.reader = new Reader(services, this.gateway.directory);
    this.inbox = new Inbox(services, { ...source, signal }, (chat, message) => this.reader.created(chat, message));
  }

  async run(): Promise<void> {
    this.services.context.onChange(() => {
      this.inbox.relink();
      this.register();
    }, this.ended.signal);
    this.inbox.relink();
    try {
      await this.gateway.run(this.source.signal);
    } finally {
      this.ended.abort();
    }
  }

  private onSession({ user, application }: GatewayReadyDispatchData): void {
    this.reader.self = { user: user.id, application: application.id };
    this.inbox.suspend();
  }

  private onReady(): void {
    this.inbox.resume();
    this.source.connected();
    this.register();
  }

  private onClosed(code: number): void {
    this.services.context.log.info({ code }, 'the gateway connection closed');
    this.source.disconnected(`reconnecting to Discord's gateway (close code ${code})`);
  }

  private register(): void {
    const application = this.reader.self?.application;
    if (!application) return;
    this.registered = this.registered
      .then(() => persist(() => registerCommands(this.services, application), this.ended.signal, isPassing))
      .catch((error: Error) => {
        if (!this.ended.signal.aborted) this.services.context.warn(`Cannot register slash commands: ${error.message}`);
      });
  }

  private onDispatch({ t, d }: GatewayDispatchPayload): void {
    switch (t) {
      case Dispatch.MessageCreate:
        return this.onMessage(d);
      case Dispatch.MessageUpdate:
        return this.inLinkedChat(d, (chat) => this.reader.updated(chat, d));
      case Dispatch.MessageDelete:
        return this.inLinkedChat(d, (chat) => ({ events: [{ kind: 'delete', chat, id: d.id }] }));
      case Dispatch.MessageDeleteBulk:
        return this.inLinkedChat(d, (chat) => ({ events: d.ids.map((id) => ({ kind: 'delete', chat, id })) }));
      case Dispatch.MessageReactionAdd:
      case Dispatch.MessageReactionRemove:
        return this.inLinkedChat(d, (chat) => this.reader.reacted(chat, d, t === Dispatch.MessageReactionAdd));
      case Dispatch.GuildCreate:
      case Dispatch.GuildRoleUpdate:
      case Dispatch.GuildMemberUpdate:
      case Dispatch.ChannelUpdate:
        return this.inbox.recheck();
      case Dispatch.InteractionCreate:
        if (isSlashCommand(d)) void this.onCommand(d);
    }
  }

  private onMessage(message: Message): void {
    if (this.reader.isEcho(message)) return this.onEcho(message);
    let chat = message.channel_id;
    if (!message.guild_id && !this.inbox.isLinked(chat)) {
      chat = directChat(message.author.id);
      this.services.channels.noteDirect(chat, message.channel_id);
    }
    if (this.inbox.isLinked(chat) || isDirect(chat) || message.content.trimStart().startsWith('!')) {
      this.inbox.push(chat, this.reader.created(chat, message));
    }
  }

  /** Moves the position past the bridge's own posts now and then, so that catching up need not read them all. */
  private onEcho(message: Message): void {
    const chat = this.linkedChat(message);
    if (!chat) return;
    const count = ((this.echoes.get(chat) ?? 0) + 1) % PAGE_SIZE;
    this.echoes.set(chat, count);
    if (count === 0) this.inbox.push(chat, { events: [], position: message.id });
  }

  private inLinkedChat(origin: Origin, read: (chat: string) => Arrival): void {
    const chat = this.linkedChat(origin);
    if (!chat) return;
    const arrival = read(chat);
    if (arrival.events.length > 0) this.inbox.push(chat, arrival);
  }

  private linkedChat({ channel_id: channel }: Origin): string | undefined {
    const chat = this.services.channels.directChatIn(channel) ?? channel;
    return this.inbox.isLinked(chat) ? chat : undefined;
  }

  private async onCommand(interaction: APIChatInputApplicationCommandInteraction): Promise<void> {
    const deadline = AbortSignal.timeout(3000);
    // The command runs even if this fails, and its answer then comes as a DM.
    await persist(() => defer(this.services, interaction), deadline, isPassing).catch((error: unknown) => {
      this.services.context.log.warn({ cause: errorCode(error) }, 'could not acknowledge a slash command');
    });
    const event = readCommand(interaction);
    if (event) this.inbox.pushUnordered([event]);
  }
}

function isSlashCommand(interaction: APIInteraction): interaction is APIChatInputApplicationCommandInteraction {
  return (
    interaction.type === InteractionType.ApplicationCommand &&
    interaction.data.type === ApplicationCommandType.ChatInput
  );
}
