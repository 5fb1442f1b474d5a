import type { EventEmitter } from 'node:events';
import {
  Client,
  DiscordjsErrorCodes,
  Events,
  GatewayCloseCodes,
  GatewayIntentBits as Intent,
  Options,
  SimpleShardingStrategy,
  type GatewayDispatchPayload,
  type GatewayReadyDispatchData,
} from 'discord.js';
import { errorCode, Failure } from 'saltbridge/adapter';
import { BAD_TOKEN, NO_CONTENT_INTENT, toFailure } from '../errors.js';
import { IdentifyThrottler } from '../identify.js';
import type { Directory } from './read-message.js';
import type { Services } from '../services.js';

type Sockets = ConstructorParameters<typeof SimpleShardingStrategy>[0];

export interface GatewayHandlers {
  /** A session has begun, which replays nothing. Comes before any of its events. */
  session(data: GatewayReadyDispatchData): void;
  /** The session's servers have arrived. */
  ready(): void;
  resumed(): void;
  /** The connection has ended, and the library is making another. */
  closed(code: number): void;
  dispatch(payload: GatewayDispatchPayload): void;
}

const INTENTS = [
  Intent.Guilds,
  Intent.GuildMessages,
  Intent.GuildMessageReactions,
  Intent.DirectMessages,
  Intent.DirectMessageReactions,
  Intent.MessageContent,
];

/** Events are read raw, so only servers, channels and roles are kept, for their names. */
const CACHES = Options.cacheWithLimits({
  GuildEmojiManager: 0,
  GuildMemberManager: 0,
  GuildScheduledEventManager: 0,
  GuildStickerManager: 0,
  MessageManager: 0,
  PresenceManager: 0,
  ReactionManager: 0,
  StageInstanceManager: 0,
  ThreadMemberManager: 0,
  UserManager: 0,
  VoiceStateManager: 0,
});

/** One connection to Discord's gateway, which resumes and reconnects by itself. */
export class Gateway {
  private readonly client: Client;
  private sockets?: EventEmitter;
  private open = false;
  private stopped = false;

  readonly directory: Directory = {
    role: (id) => this.client.guilds.cache.find(({ roles }) => roles.cache.has(id))?.roles.cache.get(id)?.name,
    channel: (id) => {
      const channel = this.client.channels.cache.get(id);
      return channel && !channel.isDMBased() ? channel.name : undefined;
    },
  };

  constructor(
    private readonly services: Services,
    private readonly handlers: GatewayHandlers,
  ) {
    this.client = new Client({
      intents: INTENTS,
      makeCache: CACHES,
      waitGuildTimeout: 2000,
      rest: { ...services.api.restOptions, hashSweepInterval: 0, handlerSweepInterval: 0 },
      ws: {
        buildIdentifyThrottler: () => new IdentifyThrottler(services),
        buildStrategy: (sockets) => this.watch(sockets),
      },
    });
  }

  /** Resolves when `signal` aborts, and rejects when Discord will not have the bot. */
  async run(signal: AbortSignal): Promise<void> {
    const { client, handlers } = this;
    const { api, context } = this.services;
    const note = (error: unknown): void => context.log.debug({ cause: errorCode(error) }, 'gateway error');
    client.on(Events.Error, note).on(Events.ShardError, note);
    client.on(Events.ShardReady, () => handlers.ready()).on(Events.ShardResume, () => handlers.resumed());
    try {
      await new Promise<void>((resolve, reject) => {
        if (signal.aborted) return resolve();
        signal.addEventListener('abort', () => resolve());
        client.on(Events.ShardDisconnect, ({ code }) => reject(closeFailure(code)));
        client.login(api.token).catch((error: unknown) => reject(loginFailure(error)));
      });
    } finally {
      this.stop();
    }
  }

  private watch(sockets: Sockets): SimpleShardingStrategy {
    // The client passes these on too late, and discord.js does not export their names.
    this.sockets = (sockets as unknown as EventEmitter)
      .on('ready', ({ data }: { data: GatewayReadyDispatchData }) => this.handlers.session(data))
      .on('dispatch', ({ data }: { data: GatewayDispatchPayload }) => this.handlers.dispatch(data))
      .on('hello', () => (this.open = true))
      .on('closed', ({ code }: { code: number }) => this.onClosed(code));
    // A client that is destroyed between two connections makes the next one regardless. Each begins with this call.
    const { options } = sockets;
    const retrieve = options.retrieveSessionInfo.bind(options);
    options.retrieveSessionInfo = (shard) => (this.stopped ? new Promise(() => {}) : retrieve(shard));
    return new SimpleShardingStrategy(sockets);
  }

  private onClosed(code: number): void {
    if (this.open && !this.stopped) this.handlers.closed(code);
    this.open = false;
  }

  private stop(): void {
    this.stopped = true;
    clearInterval(this.client.sweepers.intervals.threads ?? undefined);
    const destroy = (): void => void this.client.destroy().catch(() => {});
    // During a handshake, the library would leave the socket open and its errors uncaught.
    if (this.open) destroy();
    else this.sockets?.once('hello', () => void setImmediate(destroy));
  }
}

function closeFailure(code: GatewayCloseCodes): Failure {
  if (code === GatewayCloseCodes.AuthenticationFailed) return new Failure('paused', BAD_TOKEN);
  if (code === GatewayCloseCodes.DisallowedIntents) return new Failure('paused', NO_CONTENT_INTENT);
  if (code === GatewayCloseCodes.ShardingRequired) {
    return new Failure(
      'paused',
      'The Discord bot is in too many servers for one connection. Give the bridge its own bot.',
    );
  }
  return new Failure('paused', `Discord's gateway refuses the connection (close code ${code}). Update saltbridge.`);
}

function loginFailure(error: unknown): Failure {
  return errorCode(error) === String(DiscordjsErrorCodes.TokenInvalid)
    ? new Failure('paused', BAD_TOKEN)
    : toFailure(error);
}
