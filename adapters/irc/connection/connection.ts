import { EventEmitter } from 'node:events';
import type { Socket } from 'node:net';
import irc, { type Message } from 'irc-framework';
import { Failure, sanitiseText } from 'saltbridge/adapter';
import type { IrcSettings } from '../settings.js';
import { decode } from './charset.js';
import { Throttle } from './throttle.js';

/** A line has up to 512 bytes, and 8,191 of tags. */
const MAX_LINE = 16_384;
const ANSWER_MS = 40_000;
/** After this long without the usual last reply, a PING finds out whether one is still to come. */
const NUDGE_MS = 3000;
/** The library negotiates and answers PINGs. Given messages too, it would answer CTCP at any stranger's pace. */
const FOR_LIBRARY = /^(?:CAP|AUTHENTICATE|PING|001|005|90\d)$/;

/** Writes a line, and resolves to all that came until the reply that `isLast`, or else until the server had read it. */
export type Ask = (line: string, isLast?: (reply: Message) => boolean) => Promise<Message[]>;

export function msPerLine({ pace, linesPerMinute }: IrcSettings): number {
  return pace === false ? 0 : 60_000 / linesPerMinute;
}

/** One connection to a server, which is never opened again. */
export class Connection {
  /** As the server last gave it. */
  nick = '';
  private readonly client = new irc.Client();
  private readonly transport = new EventEmitter();
  private readonly listeners = new Set<(message: Message) => void>();
  private readonly ending = new AbortController();
  private readonly throttle: Throttle;
  private queue: Promise<unknown> = Promise.resolve();
  private pings = 0;

  constructor(
    private readonly socket: Socket,
    private readonly settings: IrcSettings,
  ) {
    this.throttle = new Throttle(msPerLine(settings));
    let rest = '';
    // Bytes as they are, since each part of a line may have a charset of its own.
    socket.setEncoding('latin1').on('data', (data: string) => {
      const lines = (rest + data).split('\n');
      rest = lines.pop()!;
      try {
        for (const line of lines) this.receive(line);
        if (rest.length > MAX_LINE) throw new RangeError('endless line');
      } catch {
        this.close(new Failure('retry', `${settings.server} sent something that is not IRC`));
      }
    });
    socket.on('close', () => this.close(new Failure('retry', `the connection to ${settings.server} was lost`)));
  }

  /** Aborts with the `Failure` that says why the connection ended. */
  get ended(): AbortSignal {
    return this.ending.signal;
  }

  get network(): Connection['client']['network'] {
    return this.client.network;
  }

  /** Whether the server sends the bridge its own messages back. */
  get echoes(): boolean {
    return this.network.cap.isEnabled('echo-message');
  }

  /** The spelling in which this server compares names. */
  fold(name: string): string {
    return this.client.caseLower(name);
  }

  same(name: string | undefined, other: string): boolean {
    return name !== undefined && this.fold(name) === this.fold(other);
  }

  isMe(nick: string | undefined): boolean {
    return this.same(nick, this.nick);
  }

  onMessage(listener: (message: Message) => void): void {
    this.listeners.add(listener);
  }

  /** Has the library introduce the bridge, over this socket in place of one of its own. */
  introduce(): void {
    const { nick, account, password } = this.settings;
    const transport = Object.assign(this.transport, {
      connect: () => transport.emit('open'),
      setEncoding: () => true,
      writeLine: (line: string) => this.write(line),
    });
    this.client.connect({
      nick,
      username: 'bridge',
      gecos: 'saltbridge',
      account: { account, password },
      password: account ? undefined : password,
      enable_echomessage: true,
      auto_reconnect: false,
      ping_interval: 0,
      ping_timeout: 0,
      transport: function () {
        return transport;
      },
    });
  }

  /** Writes at once. Once the bridge is registered, use `turn`. */
  write(line: string): void {
    // Whatever the callers missed, one line never becomes two.
    if (/[\0\r\n]/.test(line)) throw new Failure('refused', 'an IRC line cannot hold a line break');
    this.throttle.count(line);
    if (!this.ended.aborted) this.socket.write(`${line}\r\n`);
  }

  /**
   * Runs `work` alone, once the flood limit has room for `commands`. IRC does not say which line a reply is about,
   * and this way nothing piles up unread at the server either.
   */
  turn<T>(commands: string[], work: (ask: Ask) => Promise<T>): Promise<T> {
    const result = this.queue.then(async () => {
      await this.throttle.roomFor(commands, this.ended).catch(() => {});
      this.ended.throwIfAborted();
      return work((line, isLast) => this.ask(line, isLast));
    });
    this.queue = result.catch(() => {});
    return result;
  }

  /** Resolves to what came up to and including the message that `isLast`. What `isLast` throws rejects it. */
  collect(isLast: (message: Message) => boolean): Promise<Message[]> {
    const late = new Failure('retry', `${this.settings.server} did not answer in ${ANSWER_MS / 1000} s`);
    const timer = setTimeout(() => this.close(late), ANSWER_MS);
    return new Promise((resolve, reject) => {
      const messages: Message[] = [];
      const finish = (error?: Error): void => {
        clearTimeout(timer);
        this.listeners.delete(listener);
        this.ended.removeEventListener('abort', lost);
        if (error) reject(error);
        else resolve(messages);
      };
      const lost = (): void => finish(this.ended.reason as Failure);
      const listener = (message: Message): void => {
        messages.push(message);
        try {
          if (isLast(message)) finish();
        } catch (error) {
          finish(error as Error);
        }
      };
      this.listeners.add(listener);
      this.ended.addEventListener('abort', lost);
      if (this.ended.aborted) lost();
    });
  }

  close(reason = new Failure('retry', 'the bridge has left IRC')): void {
    if (this.ended.aborted) return;
    this.ending.abort(reason);
    if (this.socket.writable) this.socket.end('QUIT\r\n');
    setTimeout(() => this.socket.destroy(), 1000).unref();
  }

  private async ask(line: string, isLast?: (reply: Message) => boolean): Promise<Message[]> {
    let token: string | undefined;
    const ping = (): void => this.write(`PING ${(token = `read-${++this.pings}`)}`);
    if (line) this.write(line);
    if (!isLast) ping();
    const nudge = isLast && setTimeout(ping, NUDGE_MS);
    try {
      return await this.collect((reply) =>
        reply.command === 'PONG' ? token !== undefined && reply.params.at(-1) === token : !!isLast?.(reply),
      );
    } finally {
      clearTimeout(nudge);
    }
  }

  private receive(line: string): void {
    if (this.ended.aborted || line.trim() === '') return;
    const raw = irc.ircLineParser(line);
    const read = (bytes = ''): string => decode(Buffer.from(bytes, 'latin1'), this.settings.charset);
    const tags = { ...raw.tags, account: read(raw.tags.account) };
    const message = { ...raw, tags, nick: read(raw.nick), params: raw.params.map((param) => read(param)) };
    const { command, params } = message;
    if (command === 'ERROR') {
      const reason = sanitiseText(params[0] ?? '').slice(0, 200);
      return this.close(new Failure('retry', `${this.settings.server} closed the connection (${reason})`));
    }
    if (command === '001' || (command === 'NICK' && this.isMe(message.nick))) this.nick = params[0] ?? '';
    if (FOR_LIBRARY.test(command)) this.transport.emit('line', line);
    for (const listener of this.listeners) listener(message);
  }
}
