import type { Core } from '../relay/core.js';
import { tell } from '../relay/delivery.js';
import type { MessageEvent } from '../contract/events.js';
import { cleanName } from '../relay/inbound/author.js';
import { messageName } from '../relay/links.js';
import { onceEvery } from '../relay/notices.js';
import { RateLimiter } from '../contract/rate-limiter.js';
import type { Interceptor } from '../relay/inbound/router.js';
import type { Transaction } from '../store/transaction.js';
import type { Command } from './command.js';
import { parseCommand } from './parse.js';

const MAX_ARGUMENTS = 4096;

/** An entry of a command lane. */
export interface Request extends Pick<MessageEvent, 'time' | 'direct' | 'interaction' | 'unverified'> {
  command: string;
  text: string;
  chat: string;
  user: string;
  name: string;
  replyTo?: string;
}

/** A message that waits in a command lane for the commands before it. */
export interface Held {
  held: MessageEvent;
}

/** Picks commands out of the arriving messages, and queues them. */
export class Intake implements Interceptor {
  private readonly callers = new RateLimiter(20, 1);
  /** All strangers together, since new addresses cost nothing. */
  private readonly strangers = new RateLimiter(100, 2);

  constructor(
    private readonly core: Omit<Core, 'router'>,
    /** Replaced on a reload. */
    public commands: Map<string, Command>,
  ) {}

  menu(): { name: string; help: string }[] {
    return [...this.commands.values()].map(({ name, help }) => ({ name, help }));
  }

  command(tx: Transaction, chat: string, user: string, event: MessageEvent): boolean {
    const { id, time, direct, interaction, unverified, replyTo, sender } = event;
    const parsed = parseCommand(event);
    // Telegram's menu has no hyphens.
    const command = parsed && (this.commands.get(parsed.name) ?? this.commands.get(parsed.name.replaceAll('_', '-')));
    if (!parsed || !command) {
      if (interaction) tell(tx, chat, 'That command no longer exists.', interaction);
      return interaction !== undefined;
    }
    if (!this.callers.allow(user)) {
      onceEvery(tx, 60_000, `slow down ${user}`, () =>
        tell(tx, chat, 'Too many commands. Wait a minute.', interaction),
      );
    } else if (this.admits(chat, user)) {
      this.core.links.markSeen(tx, messageName(chat, id));
      const { name, external } = command;
      const details = { time, direct, interaction, unverified, replyTo: replyTo?.id, name: cleanName(sender.name) };
      const request: Request = { ...details, command: name, text: parsed.text, chat, user };
      if (parsed.text.length > MAX_ARGUMENTS) {
        tell(tx, chat, `A command takes up to ${MAX_ARGUMENTS} characters.`, interaction);
      } else tx.append(laneFor(external ? `${chat} ${name}` : chat), request);
    }
    return true;
  }

  async busy(chats: string[]): Promise<Set<string>> {
    const due = await this.core.store.query('pending', (redis, key) => redis.zmscore(key, chats.map(laneFor)));
    return new Set(chats.filter((_, index) => due[index] !== null));
  }

  hold(tx: Transaction, chat: string, held: MessageEvent): void {
    tx.append(laneFor(chat), { held } satisfies Held);
  }

  unheard(tx: Transaction, chat: string, user: string): void {
    const { rooms } = this.core.directory;
    if (!this.admits(chat, user)) return;
    const advice =
      rooms.hearing(chat).length > 0 ? 'Choose a room with !room NAME.' : 'Send !help to see what you can do.';
    // Not every time, or two bots would keep telling each other.
    onceEvery(tx, 600_000, `unheard ${chat} ${advice}`, () =>
      tell(tx, chat, `That was not passed on to anybody. ${advice}`),
    );
  }

  private admits(chat: string, user: string): boolean {
    const { rooms } = this.core.directory;
    return rooms.of(chat).length > 0 || rooms.permissions.levelOf(user) !== 'guest' || this.strangers.allow();
  }
}

function laneFor(subject: string): string {
  return `command:${subject}`;
}
