import { hash } from 'node:crypto';
import type { Message } from 'irc-framework';
import { LRUCache } from 'lru-cache';
import { Failure } from 'saltbridge/adapter';
import type { Ask, Connection } from './connection/connection.js';
import { isName, normaliseId, parseVisitChat, visitChat } from './ids.js';

/** The services account that the server vouches for. */
export function accountOf({ tags: { account } }: Message): string | undefined {
  return account && isName(account) ? normaliseId(account) : undefined;
}

/** Who is behind which nick, on one connection. */
export class People {
  private readonly nicks = new LRUCache<string, true>({ max: 50_000 });
  /** Only where to look first. WHOIS has the last word. */
  private readonly nickOfAccount = new LRUCache<string, string>({ max: 10_000 });

  constructor(private readonly connection: Connection) {
    connection.onMessage((message) => this.follow(message));
  }

  /** Whether somebody has been seen under this nick. */
  isNick(word: string): boolean {
    return this.nicks.has(this.connection.fold(word));
  }

  /** The direct chat with the sender of a message, who is not logged in. */
  async chatWith({ nick, ident, hostname }: Message): Promise<string> {
    const { signOn } = await this.connection.turn(['WHOIS'], (ask) => this.whois(ask, nick));
    return visitChat(nick, visitOf(ident, hostname, signOn));
  }

  /** The nick under which the owner of a direct chat is at this moment. Throws if there is none. */
  async find(ask: Ask, chat: string): Promise<string> {
    const stranger = parseVisitChat(chat);
    const nick = stranger?.nick ?? this.nickOfAccount.get(chat) ?? chat;
    const { ident, host, signOn, account } = await this.whois(ask, nick);
    if (stranger) {
      if (visitOf(ident, host, signOn) === stranger.visit) return nick;
      throw new Failure('refused', 'the person who wrote under that nick has gone');
    }
    if (account !== undefined && normaliseId(account) === chat) return nick;
    this.nickOfAccount.delete(chat);
    throw new Failure('retry', `nobody is known to be logged in to the account ${chat}`);
  }

  private async whois(
    ask: Ask,
    nick: string,
  ): Promise<Partial<Record<'ident' | 'host' | 'signOn' | 'account', string>>> {
    const isAbout = ({ params }: Message): boolean => this.connection.same(params[1], nick);
    const replies = await ask(`WHOIS ${nick}`, (reply) => reply.command === '318' && isAbout(reply));
    const field = (numeric: string, index: number): string | undefined =>
      replies.find((reply) => reply.command === numeric && isAbout(reply))?.params[index];
    return { ident: field('311', 2), host: field('311', 3), signOn: field('317', 3), account: field('330', 2) };
  }

  private follow(message: Message): void {
    const { command, params } = message;
    const nick = (command === 'NICK' && params[0]) || message.nick;
    // In a list of members a nick comes after its ranks, and may have its mask.
    const seen = command === '353' ? (params.at(-1)?.match(/(?<=(?:^| )[~&@%+!]{0,8})[^ ~&@%+!]+/g) ?? []) : [nick];
    for (const name of seen) if (name) this.nicks.set(this.connection.fold(name), true);
    const account = accountOf(message);
    if (account && isName(nick) && command !== 'QUIT') this.nickOfAccount.set(account, nick);
  }
}

/** Tells one holder of a nick from the next, without putting their address into a chat's id. */
function visitOf(ident?: string, host?: string, signOn?: string): string {
  return hash('sha256', `${ident} ${host} ${signOn}`).slice(0, 10);
}
