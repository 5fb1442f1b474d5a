import { setTimeout as sleep } from 'node:timers/promises';
import type { Message } from 'irc-framework';
import { Failure, RateLimiter, type AdapterContext, type InboundEvent, type Source } from 'saltbridge/adapter';
import { Channels } from '../channels.js';
import { Connection } from '../connection/connection.js';
import { dial } from '../connection/dial.js';
import { register } from '../connection/register.js';
import { isName, normaliseId } from '../ids.js';
import { accountOf, People } from '../people.js';
import type { IrcSettings } from '../settings.js';
import { wordsOf } from './convert.js';
import { Inbox } from './inbox.js';

export const HEARTBEAT_MS = 90_000;
const PING_MS = 20_000;
const TICK_MS = 250;

/** A connection, and what is known through it. */
export interface Session {
  connection: Connection;
  channels: Channels;
  people: People;
}

/** Holds the connection, keeps its nick and channels, and hands what it hears to the core. */
export class Listener {
  private latest?: Session;
  private readonly inbox: Inbox;
  /** Answering costs lines that the channels need, and new nicks cost nothing. */
  private readonly eachStranger = new RateLimiter(5, 1 / 10);
  private readonly allStrangers = new RateLimiter(15, 1 / 10);

  constructor(
    private readonly settings: IrcSettings,
    private readonly context: AdapterContext,
  ) {
    this.inbox = new Inbox(context);
  }

  get session(): Session | undefined {
    return this.latest?.connection.ended.aborted ? undefined : this.latest;
  }

  async listen(source: Source): Promise<void> {
    void this.inbox.flush(source);
    const connection = new Connection(await dial(this.settings, source.signal), this.settings);
    // These follow from the first line, since a server may put the bridge in channels as it greets it.
    const channels = new Channels(connection, this.settings, this.context);
    const session = { connection, channels, people: new People(connection) };
    this.context.onChange(() => channels.refresh(), connection.ended);
    connection.onMessage((message) => {
      source.alive();
      this.hear(session, message, (event) => this.inbox.add(event, source)).catch((error: unknown) => {
        if (!(error instanceof Failure)) throw error;
      });
    });
    await register(connection, this.settings, source.signal);
    this.latest = session;
    try {
      channels.refresh();
      await channels.reconcile();
      source.connected();
      await this.maintain(session);
    } catch (error) {
      if (!source.signal.aborted) throw connection.ended.reason ?? error;
      await this.inbox.flush(source);
    } finally {
      connection.close();
    }
  }

  /** Throws when the connection ends. */
  private async maintain({ connection, channels }: Session): Promise<never> {
    const nick = this.settings.nick.slice(0, Number(connection.network.supports('NICKLEN')) || undefined);
    let pingAt = performance.now() + PING_MS;
    connection.onMessage(({ command, nick: holder }) => {
      if ((command === 'QUIT' || command === 'NICK') && connection.same(holder, nick)) pingAt = 0;
    });
    for (;;) {
      await sleep(TICK_MS, undefined, { signal: connection.ended });
      await channels.reconcile();
      if (performance.now() < pingAt) continue;
      pingAt = performance.now() + PING_MS;
      await connection.turn(['NICK', 'PING'], (ask) => ask(connection.isMe(nick) ? '' : `NICK ${nick}`));
    }
  }

  private async hear(session: Session, message: Message, emit: (event: InboundEvent) => void): Promise<void> {
    const { connection, channels, people } = session;
    const { command, nick, params } = message;
    const [target = '', channel = ''] = params;
    const account = accountOf(message);
    if (command === 'INVITE' && connection.isMe(target) && this.admits(message)) {
      const joined = await channels.invitedTo(channel, account !== undefined);
      if (joined) emit({ kind: 'info', chat: normaliseId(channel), title: channel, joined });
    }
    const words = (command === 'PRIVMSG' || command === 'NOTICE') && !connection.isMe(nick) && wordsOf(message);
    if (!words) return;
    const chat = channels.chatOf(target);
    if (chat) return emit({ ...words, chat, title: target });
    if (command !== 'PRIVMSG' || !connection.isMe(target)) return;
    if (account) emit({ ...words, chat: account, direct: true });
    else if (isName(nick) && this.admits(message)) {
      emit({ ...words, chat: await people.chatWith(message), direct: true });
    }
  }

  private admits({ ident, hostname, nick }: Message): boolean {
    return this.eachStranger.allow(`${nick}!${ident}@${hostname}`) && this.allStrangers.allow();
  }
}
