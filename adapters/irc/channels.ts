import type { Message } from 'irc-framework';
import { Failure, type AdapterContext } from 'saltbridge/adapter';
import type { Connection } from './connection/connection.js';
import { isChannel, normaliseId } from './ids.js';
import { keyOf, type IrcSettings } from './settings.js';

/** Each channel answers with its list of members, and a server drops a client that has too much to be sent. */
const PER_JOIN = 5;
const MAX_JOIN_BYTES = 400;
const FIRST_WAIT_MS = 5000;
const MAX_WAIT_MS = 120_000;
/** After this long without a kick or a refusal, the wait is short again. */
const FORGIVEN_MS = 600_000;
/** How long the bridge stays in a channel that is in no room, so that it can be linked. */
const VISIT_MS = 600_000;
const MAX_VISITS = 3;

const REFUSALS: Record<string, string> = {
  403: 'the server allows no such channel. Check its name.',
  405: 'the bridge is in as many channels as the server allows. Link fewer.',
  470: 'it forwards the bridge to another channel. Link that one, or invite the bridge.',
  471: 'it is full. Raise its limit, or invite the bridge.',
  473: 'it is by invitation only. Invite the bridge.',
  474: 'the bridge is banned. Lift the ban.',
  475: 'its key is missing or wrong. Set it under `keys`.',
  477: 'it is only for services accounts. Set `account` and `password`.',
  489: 'it is only for connections with TLS. Turn `tls` on.',
};

interface Trouble {
  /** Absent once the bridge is in again. */
  problem?: string;
  strikes: number;
  retryAt: number;
}

/** Keeps one connection in the channels that are in a room. The maps go by the server's spelling. */
export class Channels {
  private readonly joined = new Map<string, string>();
  private readonly troubles = new Map<string, Trouble>();
  private readonly visits = new Map<string, { chat: string; until: number }>();
  private linked = new Map<string, string>();

  constructor(
    private readonly connection: Connection,
    private readonly settings: IrcSettings,
    private readonly context: AdapterContext,
  ) {
    connection.onMessage((message) => this.follow(message));
  }

  /** Call it once the server's spelling is known, and when the rooms have changed. */
  refresh(): void {
    const chats = [...this.context.chats()].filter(isChannel);
    this.linked = new Map(chats.map((chat) => [this.connection.fold(chat), chat]));
  }

  /** The chat that a message to `target` is in, if that is a channel of the bridge's. */
  chatOf(target: string): string | undefined {
    const key = this.connection.fold(target);
    return this.joined.has(key) ? (this.linked.get(key) ?? normaliseId(target)) : undefined;
  }

  /** Throws the failure that says why the bridge is not in the channel, if it is not. */
  assertIn(chat: string): void {
    const key = this.connection.fold(chat);
    if (this.joined.has(key)) return;
    const problem = this.troubles.get(key)?.problem;
    if (problem) throw new Failure('paused', problem);
    // The last words of a room may be for a channel that has just left it.
    if (!this.linked.has(key)) this.visits.set(key, { chat, until: Date.now() + FIRST_WAIT_MS });
    throw new Failure('wait', `joining ${chat}`, { retryAfterMs: 500 });
  }

  /** Joins a channel now, in a room or not. Throws if the server refuses. */
  async enter(chat: string): Promise<void> {
    const key = this.connection.fold(chat);
    if (!this.linked.has(key)) this.visits.set(key, { chat, until: Date.now() + VISIT_MS });
    if (!this.joined.has(key) && !(this.linked.has(key) && this.troubles.get(key)?.problem)) await this.join([chat]);
    if (!this.joined.has(key)) this.visits.delete(key);
    this.assertIn(chat);
  }

  /** Resolves to whether the bridge has entered a channel that is in no room. */
  async invitedTo(channel: string, byAccount: boolean): Promise<boolean> {
    const key = this.connection.fold(channel);
    const trouble = this.troubles.get(key);
    if (trouble) trouble.retryAt = 0;
    const known = this.linked.has(key) || this.visits.has(key);
    if (known || !byAccount || !isChannel(channel) || this.visits.size >= MAX_VISITS) return false;
    await this.enter(normaliseId(channel));
    return true;
  }

  /** Makes the joins and parts that are due. */
  async reconcile(): Promise<void> {
    const now = Date.now();
    for (const [key, { until }] of this.visits) if (until < now || this.linked.has(key)) this.visits.delete(key);
    const visited = [...this.visits].filter(([key]) => !this.troubles.get(key)?.problem);
    const due = [...this.linked, ...visited.map(([key, { chat }]) => [key, chat] as const)]
      .filter(([key]) => !this.joined.has(key) && (this.troubles.get(key)?.retryAt ?? 0) <= now)
      .map(([, chat]) => chat);
    while (due.length > 0) {
      let count = PER_JOIN;
      while (count > 1 && Buffer.byteLength(this.joinLine(due.slice(0, count))) > MAX_JOIN_BYTES) count--;
      await this.join(due.splice(0, count));
    }
    for (const [key, name] of this.joined) {
      if (this.linked.has(key) || this.visits.has(key)) continue;
      this.joined.delete(key);
      await this.connection.turn(['PART', 'PING'], (ask) => ask(`PART ${name}`));
    }
  }

  private async join(chats: string[]): Promise<void> {
    const { connection } = this;
    const replies = await connection.turn(['JOIN', 'PING'], (ask) => ask(this.joinLine(chats)));
    for (const chat of chats) {
      const about = replies.filter(({ params }) => params.slice(0, 2).some((name) => connection.same(name, chat)));
      if (this.joined.has(connection.fold(chat)) || about.some(({ command }) => command === 'KICK')) continue;
      const code = about.findLast(({ command }) => /^\d+$/.test(command))?.command ?? 'no reason';
      this.noteTrouble(chat, `cannot join ${chat}: ${REFUSALS[code] ?? `the server refused (${code}).`}`);
    }
  }

  /** Keys go with the first channels of the list. */
  private joinLine(chats: string[]): string {
    const locked = chats.filter((chat) => keyOf(this.settings, chat));
    const keys = locked.map((chat) => keyOf(this.settings, chat));
    return `JOIN ${[...new Set([...locked, ...chats])].join(',')} ${keys.join(',')}`.trimEnd();
  }

  private follow({ command, nick, params: [channel = '', kicked] }: Message): void {
    const { connection } = this;
    if (command === 'JOIN' && connection.isMe(nick)) {
      this.joined.set(connection.fold(channel), channel);
      delete this.troubles.get(connection.fold(channel))?.problem;
    }
    // A PART that the bridge did not ask for is a kick by another name.
    const removed = (command === 'KICK' && connection.isMe(kicked)) || (command === 'PART' && connection.isMe(nick));
    if (removed && this.joined.delete(connection.fold(channel))) {
      this.noteTrouble(channel, `the bridge was kicked from ${channel}. It tries to join again, at once if invited.`);
    }
  }

  private noteTrouble(channel: string, problem: string): void {
    const key = this.connection.fold(channel);
    const last = this.troubles.get(key);
    const strikes = last && (last.retryAt === 0 || Date.now() - last.retryAt < FORGIVEN_MS) ? last.strikes + 1 : 0;
    const retryAt = Date.now() + Math.min(MAX_WAIT_MS, FIRST_WAIT_MS * 2 ** strikes);
    this.troubles.set(key, { problem, strikes, retryAt });
    if (this.linked.has(key) && problem !== last?.problem) this.context.warn(problem);
  }
}
