import { splitChat } from '../config/names.js';
import type { Level } from '../config/schema.js';
import type { EditEvent, MessageEvent } from '../contract/events.js';
import { RateLimiter } from '../contract/rate-limiter.js';
import { needsAdmin } from '../operate/setup-code.js';
import { tell, type Asked } from '../relay/delivery.js';
import type { Unheard } from '../relay/inbound/audience.js';
import { cleanName } from '../relay/inbound/author.js';
import type { Arrival } from '../relay/inbound/relaying.js';
import type { Interceptor } from '../relay/inbound/routing.js';
import { messageName, type Links } from '../relay/links/links.js';
import { onceEvery, YEAR_MS } from '../relay/notices.js';
import type { ReaderParts } from '../relay/readers.js';
import { keepName } from '../rooms/names.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';
import type { Command } from './command.js';
import { parseCommand } from './parse.js';

const MAX_ARGUMENTS = 4096;
const TOO_MANY = 'Too many commands. Wait a minute.';
const NOT_RUN = 'An edited or forwarded command is not run. Until you send it anew, your messages go to nobody.';
const ADVICE: Partial<Record<Unheard, string>> = {
  'no room': 'Send !help to see what you can do.',
  'no choice': 'Choose a room with !room NAME.',
  'unclear reply':
    'What it replies to is not part of one conversation. Check !room, and send it again without a reply.',
  ended: 'You are no longer in the conversation that it belongs to.',
};

/** An entry of a command lane. */
export interface Request extends Asked, Pick<MessageEvent, 'time' | 'direct' | 'unverified'> {
  command: string;
  text: string;
  chat: string;
  /** The chat whose thread `chat` is. */
  parent?: string;
  user: string;
  name: string;
  replyTo?: string;
  replyToUser?: string;
}

/** An event that waits in a command lane for the commands before it. */
export interface Held {
  held: MessageEvent | EditEvent;
}

/** Stands in a command lane for a choice of room that was turned away. */
export interface LostChoice {
  lostChoice: string;
}

/** Picks commands out of the arriving messages, and queues them. */
export class Intake implements Interceptor {
  private readonly callers = new RateLimiter(20, 1);
  /** All strangers together, since new addresses cost nothing. One alone cannot empty it. */
  private readonly strangers = new RateLimiter(100, 2);
  /** What nobody asked for has allowances apart, by chat and for all strangers, so that it uses up no commands. */
  private readonly notices = new RateLimiter(10, 1 / 60);
  private readonly noticesToStrangers = new RateLimiter(100, 2);
  private readonly heldForStrangers = new RateLimiter(100, 2);

  constructor(
    private readonly parts: ReaderParts & { store: Store; links: Links },
    /** Replaced on a reload. */
    public commands: Map<string, Command>,
  ) {}

  menu(): { name: string; help: string }[] {
    return [...this.commands.values()].map(({ name, help }) => ({ name, help }));
  }

  command(arrival: Arrival, event: MessageEvent): boolean {
    const { tx, user } = arrival;
    const { interaction, thread } = event;
    const chat = thread?.chat ? `${splitChat(arrival.chat)[0]}:${thread.chat}` : arrival.chat;
    const asked = { interaction, inThread: thread?.chat ? undefined : thread?.id };
    const parsed = parseCommand(event);
    // Telegram's menu has no hyphens.
    const command = parsed && (this.commands.get(parsed.name) ?? this.commands.get(parsed.name.replaceAll('_', '-')));
    const answer = (text: string): void => {
      this.markSeen(arrival, event);
      tell(tx, chat, text, asked);
    };
    if (!parsed || !command || !this.mayCommand(arrival, event, command)) {
      const isLostChoice = event.forwarded && command?.choosesRoom && parsed?.text && event.direct;
      if (isLostChoice && user && !this.isStranger(arrival, event) && this.levelOf(arrival, event) !== 'blocked') {
        answer(NOT_RUN);
        tx.append(laneFor(chat), { lostChoice: chat } satisfies LostChoice);
        return true;
      }
      if (interaction) answer(command ? 'You cannot run commands here.' : 'That command no longer exists.');
      return interaction !== undefined;
    }

    const caller = user ?? arrival.chat;
    const level = this.levelOf(arrival, event);
    const stranger = this.isStranger(arrival, event);
    if (level === 'blocked') {
      if (interaction) answer('You are blocked from this bridge.');
    } else if (!this.callers.allow(caller)) {
      if (interaction) answer(TOO_MANY);
      else if (this.mayNotify(`slow down ${caller}`, stranger)) {
        onceEvery(tx, 60_000, `slow down ${caller}`, () => answer(TOO_MANY));
      }
    } else if (stranger && !this.strangers.allow()) {
      if (interaction) answer('The bridge is busy. Try again in a minute.');
    } else if (parsed.text.length > MAX_ARGUMENTS) answer(`A command takes up to ${MAX_ARGUMENTS} characters.`);
    else {
      this.enqueue(arrival, event, { ...asked, command: command.name, text: parsed.text, chat, user: caller });
      return true;
    }
    if (command.choosesRoom && parsed.text !== '' && event.direct && !stranger) {
      this.markSeen(arrival, event);
      tx.append(laneFor(chat), { lostChoice: chat } satisfies LostChoice);
    }
    return true;
  }

  async busy(chats: string[]): Promise<Set<string>> {
    const due = await this.parts.store.query('pending', (redis, key) => redis.zmscore(key, chats.map(laneFor)));
    return new Set(chats.filter((_, index) => due[index] !== null));
  }

  hold(arrival: Arrival, held: MessageEvent | EditEvent): void {
    const { tx, chat } = arrival;
    // Only a code can get a stranger's next words heard, so few of them are worth keeping.
    const kept =
      !this.isStranger(arrival, held) || (this.notices.allow(`held ${chat}`) && this.heldForStrangers.allow());
    if (kept) tx.append(laneFor(chat), { held } satisfies Held);
  }

  unheard(arrival: Arrival, event: MessageEvent | EditEvent, why: Unheard): void {
    const { tx, chat, user } = arrival;
    const stranger = this.isStranger(arrival, event);
    // Or it would be heard after all if it came again, once the chat has chosen a room.
    if (event.kind === 'message' && !stranger) this.markSeen(arrival, event);
    // Not every time, or two bots would keep telling each other.
    if (!user || event.sender.bot || !this.mayNotify(chat, stranger)) return;
    const write = (): void => tell(tx, chat, `That was not passed on to anybody. ${ADVICE[why] ?? ''}`);
    if (stranger) onceEvery(tx, 600_000, `unheard ${chat}`, write);
    else write();
  }

  greet(tx: Transaction, chat: string): void {
    if (!this.mayNotify(chat, true)) return;
    const { directory } = this.parts;
    const room = directory.rooms.get('lobby') ? 'lobby' : 'ROOM';
    const step = needsAdmin(directory)
      ? `To link it and become the admin, send !link ${room} CODE here, with the code that the daemon's terminal shows.`
      : 'To link it, an admin sends !pair in a chat that is linked already, and then the code that they get here.';
    const text = `Hello. I pass messages between chats, but nothing from this one until it is linked. ${step}`;
    onceEvery(tx, YEAR_MS, `greeted ${chat}`, () => tell(tx, chat, text));
  }

  private enqueue(arrival: Arrival, event: MessageEvent, call: Omit<Request, 'time' | 'name'>): void {
    const { tx } = arrival;
    const { id, time, direct, unverified, replyTo, sender, title, thread } = event;
    const { chat, command } = call;
    const parent = chat === arrival.chat ? undefined : arrival.chat;
    this.markSeen(arrival, event);
    if (parent) {
      // The command may link the thread, and the same message would then come again as that chat's.
      this.parts.links.markSeen(tx, messageName(chat, id));
      const mayLink = thread?.name && (command === 'link' || command === 'pair') && !this.isStranger(arrival, event);
      if (mayLink) keepName(tx, chat, [title, thread.name].filter(Boolean).join(' / '));
    }
    const replyToUser = replyTo?.user && `${splitChat(chat)[0]}:${replyTo.user}`;
    const details = { time, direct, unverified, parent, replyTo: replyTo?.id, replyToUser };
    const lane = laneFor(this.commands.get(command)?.external ? `${chat} ${command}` : chat);
    tx.append(lane, { ...call, ...details, name: cleanName(sender.name) } satisfies Request);
  }

  /** A sender who has no id, such as an anonymous admin, may only ask for the chat's. A hook cannot be answered. */
  private mayCommand({ chat, user }: Arrival, event: MessageEvent, { name }: Command): boolean {
    if (event.forwarded) return false;
    if (user) return !event.sender.bot;
    const mayBeHook = this.parts.adapters.get(splitChat(chat)[0])?.adapter.capabilities.listens !== undefined;
    return name === 'id' && (event.command !== undefined || (!event.sender.bot && !mayBeHook));
  }

  private levelOf({ user }: Arrival, event: MessageEvent | EditEvent): Level {
    const level = user ? this.parts.directory.rooms.permissions.levelOf(user) : 'guest';
    return level !== 'blocked' && 'unverified' in event && event.unverified !== undefined ? 'guest' : level;
  }

  private isStranger(arrival: Arrival, event: MessageEvent | EditEvent): boolean {
    const level = this.levelOf(arrival, event);
    return this.parts.directory.rooms.of(arrival.chat).length === 0 && (level === 'guest' || level === 'blocked');
  }

  private mayNotify(whom: string, stranger: boolean): boolean {
    return this.notices.allow(whom) && (!stranger || this.noticesToStrangers.allow());
  }

  private markSeen({ tx, chat }: Arrival, { id }: MessageEvent): void {
    this.parts.links.markSeen(tx, messageName(chat, id));
  }
}

function laneFor(subject: string): string {
  return `command:${subject}`;
}
