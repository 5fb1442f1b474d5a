// The connection to Discord's gateway. The one in discord.js cannot go through a proxy, reconnects without backoff,
// and gives up a session, with the events that it would replay, after one reset connection.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  GatewayCloseCodes as Close,
  GatewayDispatchEvents as Dispatch,
  GatewayIntentBits as Intent,
  GatewayOpcodes as Op,
  type APIGatewayBotInfo,
  type APIGatewaySessionStartLimit,
  type GatewayDispatchPayload,
  type GatewayReceivePayload,
} from 'discord.js';
import { createAgent, errorCode, Failure, isFailure, type Source } from 'saltbridge/adapter';
import { WebSocket } from 'ws';
import { BAD_TOKEN, NO_CONTENT_INTENT, toFailure } from '../errors.js';
import type { Services } from '../services.js';

const INTENTS =
  Intent.Guilds |
  Intent.GuildMessages |
  Intent.GuildMessageReactions |
  Intent.DirectMessages |
  Intent.DirectMessageReactions |
  Intent.MessageContent;

const OUTDATED = "Discord's gateway no longer accepts this client. Update saltbridge.";
const FATAL = new Map<number, string>([
  [Close.AuthenticationFailed, BAD_TOKEN],
  [Close.DisallowedIntents, NO_CONTENT_INTENT],
  [Close.ShardingRequired, 'The Discord bot is in too many servers for one connection. Give the bridge its own bot.'],
  [Close.InvalidShard, OUTDATED],
  [Close.InvalidAPIVersion, OUTDATED],
  [Close.InvalidIntents, OUTDATED],
]);
const ENDS_SESSION: number[] = [Close.NotAuthenticated, Close.InvalidSeq, Close.SessionTimedOut];

const HANDSHAKE_MS = 30_000;
const LONGEST_BACKOFF_MS = 30_000;
/** A connection that lasted this long starts the backoff afresh. */
const STEADY_MS = 10_000;
/** Discord allows one new session in this time. */
const SESSION_GAP_MS = 5000;
const SESSIONS_IN_RESERVE = 10;
/** Failed tries at the session's own host before the main one is asked, and unanswered resumes before a new session. */
const RESUME_TRIES = 3;

interface Session {
  id: string;
  url: string;
  sequence: number;
  /** Connections and resumes that have been tried since it last worked. */
  connections: number;
  resumes: number;
}

export interface GatewayHandlers {
  dispatch(payload: GatewayDispatchPayload): void;
  /** A frame could not be read, or `dispatch` threw. */
  unreadable(frame: string, error: unknown): void;
}

/**
 * Discord resets the token of a bot that starts more than 1,000 sessions in a day. Once most are used, the rest are
 * spread over the time that is left. The count is Discord's own, so it holds across restarts and daemons.
 */
export function identifyDelay({ total, remaining, reset_after: left }: APIGatewaySessionStartLimit): number {
  if (remaining > total / 5) return 0;
  return left / Math.max(remaining - SESSIONS_IN_RESERVE, 1);
}

export class Gateway {
  private mainUrl = '';
  private session?: Session;
  private identifiedAt = -Infinity;
  private upSince = Infinity;

  constructor(
    private readonly services: Pick<Services, 'api' | 'context'>,
    private readonly source: Source,
    private readonly handlers: GatewayHandlers,
  ) {}

  /** Stays connected until the source's signal aborts. Rejects when Discord will not have the bot. */
  async run(): Promise<void> {
    const { signal } = this.source;
    for (let failures = 0; !signal.aborted; failures++) {
      this.upSince = Infinity;
      const failure = await this.nextUrl()
        .then((url) => this.connect(url))
        .catch(toFailure);
      if (signal.aborted) return;
      if (failure.outcome === 'paused') throw failure;
      this.services.context.log.info(failure.message);
      this.source.disconnected(failure.message);
      if (performance.now() - this.upSince > STEADY_MS) failures = 0;
      const backoff = Math.min(500 * 2 ** failures, LONGEST_BACKOFF_MS) * (0.5 + Math.random() / 2);
      await sleep(failure.retryAfterMs ?? backoff, undefined, { signal }).catch(() => {});
    }
  }

  private async nextUrl(): Promise<string> {
    const { session } = this;
    if (session && session.resumes < RESUME_TRIES) {
      return session.connections++ < RESUME_TRIES ? session.url : this.mainUrl;
    }
    this.session = undefined;
    const { api, context } = this.services;
    const { url, session_start_limit: limit } = await api.call<APIGatewayBotInfo>('GET', '/gateway/bot');
    const delay = identifyDelay(limit);
    if (delay > 0) {
      context.warn(
        "The bot has used most of today's Discord sessions, so it connects slowly to keep its token. " +
          'Look for a restart loop, or another program that uses this token.',
      );
    }
    const due = Math.max(performance.now() + delay, this.identifiedAt + SESSION_GAP_MS);
    while (performance.now() < due) {
      // A restart by the watchdog would begin the wait again.
      this.source.alive();
      await sleep(Math.min(due - performance.now(), HANDSHAKE_MS), undefined, { signal: this.source.signal });
    }
    return (this.mainUrl = url);
  }

  /** Resolves, when the connection has ended, to the reason. */
  private connect(base: string): Promise<Failure> {
    const { signal } = this.source;
    signal.throwIfAborted();
    const url = Object.assign(new URL(base), { search: 'v=10&encoding=json' });
    const agent = createAgent(url, { proxy: this.services.api.proxy });
    const socket = new WebSocket(url, { agent, perMessageDeflate: false });
    let cause: string | undefined;
    let heartbeats: NodeJS.Timeout | undefined;
    let answered = true;

    const send = (op: Op, d: unknown): void => socket.send(JSON.stringify({ op, d }));
    const beat = (): void => send(Op.Heartbeat, this.session?.sequence ?? null);
    // Closing in good order would end the session.
    const drop = (reason: string): void => {
      cause ??= reason;
      socket.terminate();
    };
    const handshake = setTimeout(() => drop('no answer'), HANDSHAKE_MS);
    const leave = (): void => {
      socket.close(1000);
      setTimeout(() => socket.terminate(), 1000).unref();
    };
    const receive = (payload: GatewayReceivePayload): void => {
      switch (payload.op) {
        case Op.Hello:
          heartbeats ??= setInterval(() => {
            if (!answered) return drop('no answer to a heartbeat');
            answered = false;
            beat();
          }, payload.d.heartbeat_interval);
          return send(...this.greeting());
        case Op.Heartbeat:
          return beat();
        case Op.HeartbeatAck:
          return void (answered = true);
        case Op.Reconnect:
          return drop('Discord asked for that');
        case Op.InvalidSession:
          if (!payload.d) this.session = undefined;
          return drop('the session has ended');
        case Op.Dispatch:
          if (this.follow(payload)) {
            clearTimeout(handshake);
            this.upSince = performance.now();
          }
          return this.handlers.dispatch(payload);
      }
    };

    signal.addEventListener('abort', leave);
    socket.on('error', (error) => (cause ??= describe(error)));
    socket.on('message', (data: Buffer) => {
      if (signal.aborted) return;
      this.source.alive();
      try {
        receive(JSON.parse(data.toString()) as GatewayReceivePayload);
      } catch (error) {
        this.handlers.unreadable(data.toString(), error);
      }
    });
    return new Promise((resolve) => {
      socket.on('close', (code) => {
        clearTimeout(handshake);
        clearInterval(heartbeats);
        signal.removeEventListener('abort', leave);
        if (ENDS_SESSION.includes(code)) this.session = undefined;
        const fatal = FATAL.get(code);
        const problem = `reconnecting to Discord's gateway (${cause ?? `close code ${code}`})`;
        resolve(fatal ? new Failure('paused', fatal) : new Failure('retry', problem));
      });
    });
  }

  private greeting(): [Op, object] {
    const { session } = this;
    const { token } = this.services.api;
    if (session) {
      session.resumes++;
      return [Op.Resume, { token, session_id: session.id, seq: session.sequence }];
    }
    this.identifiedAt = performance.now();
    const properties = { os: process.platform, browser: 'saltbridge', device: 'saltbridge' };
    return [Op.Identify, { token, intents: INTENTS, properties }];
  }

  /** Keeps the session up to date. Returns whether the event completes the handshake. */
  private follow({ t, s, d }: GatewayDispatchPayload): boolean {
    if (t === Dispatch.Ready) {
      const url = d.resume_gateway_url ?? this.mainUrl;
      this.session = { id: d.session_id, url, sequence: s, connections: 0, resumes: 0 };
    }
    if (!this.session) return false;
    if (s > this.session.sequence) this.session.sequence = s;
    if (t === Dispatch.Resumed) this.session.connections = this.session.resumes = 0;
    return t === Dispatch.Ready || t === Dispatch.Resumed;
  }
}

function describe(error: Error): string {
  if (isFailure(error)) return error.message;
  const status = /^Unexpected server response: (\d+)/.exec(error.message)?.[1];
  return status ? `it answered ${status}` : errorCode(error);
}
