import type { InboundEvent, EditEvent, InfoEvent, MessageEvent, ReactionEvent } from '../../contract/events.js';
import { NameWriter } from '../../rooms/names.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { messageName, tracesOf } from '../links/links.js';
import { onceEvery, YEAR_MS, type Notices } from '../notices.js';
import { directChatOf } from '../readers.js';
import type { Activity } from '../traffic.js';
import { audienceOf, shownIn, withSafeThreadName, type Unheard, type Words } from './audience.js';
import { authorOf, cleanName } from './author.js';
import { relayDelete } from './deletes.js';
import { LoopGuard } from './loop-guard.js';
import { Speakers } from './pings.js';
import { isNews, leaveOut, relayEdit, relayMessage, relayReaction } from './relaying.js';
import type { Arrival, Heard, RelayParts } from './relaying.js';

/** An edit of an unknown message this young has overtaken it, and is relayed in its place. */
const OVERTAKING_MS = 60_000;

export interface RoutingParts extends RelayParts {
  store: Store;
  notices: Notices;
  activity: Activity;
}

/** How the command layer sees each new message first. What it writes to the commit happens once per message. */
export interface Interceptor {
  menu(): { name: string; help: string }[];
  /** Returns whether it was a command, which is not relayed. */
  command(arrival: Arrival, event: MessageEvent): boolean;
  /** Those of the chats that have a command still to run. */
  busy(chats: string[]): Promise<Set<string>>;
  /** Holds an event until the chat's commands have run, then has it accepted again as `released`. */
  hold(arrival: Arrival, event: MessageEvent | EditEvent): void;
  /** A direct chat has said something that no room hears. */
  unheard(arrival: Arrival, event: MessageEvent | EditEvent, why: Unheard): void;
  /** The bot has been added to a chat that is in no room. */
  greet(tx: Transaction, chat: string): void;
}

export interface Route extends Arrival {
  adapter: string;
  refusable?: boolean;
  /** Chats whose next words must wait, since a command such as `!room` may change who hears them. */
  busy: Set<string>;
}

/** Decides what becomes of one event, and adds that to a commit. */
export class Routing {
  private readonly loops = new LoopGuard();
  private readonly names: NameWriter;
  private readonly speakers: Speakers;

  constructor(
    private readonly parts: RoutingParts,
    private readonly interceptor: Interceptor,
  ) {
    this.names = new NameWriter(parts.store);
    this.speakers = new Speakers(parts.store);
  }

  async route(route: Route, event: InboundEvent): Promise<void> {
    const { rooms } = this.parts.directory;
    if (route.user && rooms.permissions.levelOf(route.user) === 'blocked') {
      if (event.kind === 'message') this.once(route, event, () => this.interceptor.command(route, event));
      return;
    }
    switch (event.kind) {
      case 'message':
        return this.message(route, withSafeThreadName(rooms, route.chat, event));
      case 'edit':
        return this.edit(route, withSafeThreadName(rooms, route.chat, event));
      case 'delete':
        return relayDelete(this.parts, route, event);
      case 'reaction':
        return this.reaction(route, event);
      case 'info':
        return this.info(route, event);
    }
  }

  private async message(route: Route, event: MessageEvent): Promise<void> {
    const { chat, busy } = route;
    const { direct, thread } = event;
    // In a direct chat a thread is only a way to reply.
    const quoted = event.replyTo?.id ?? (direct ? thread?.id : undefined);
    const heard = await this.hear(route, event, { direct, inThread: !direct && thread !== undefined }, quoted);
    this.noteNames(route, event);
    this.once(route, event, () => {
      if (this.interceptor.command(route, event)) {
        if (direct) busy.add(chat);
      } else if (direct && busy.has(chat)) this.interceptor.hold(route, event);
      else if (typeof heard === 'string') this.unheard(route, event, heard);
      else this.relay(route, direct ? { ...event, thread: undefined } : event, heard);
    });
  }

  /** A message that came before, or that is one of the bridge's own copies, is left out by the commit. */
  private once({ tx, chat, adapter }: Route, { id }: MessageEvent, write: () => void): void {
    const accepted = (): boolean => this.parts.activity.emit('accepted', adapter);
    tx.unless(tracesOf(chat, id), write, accepted);
  }

  private async hear(
    { chat, user }: Route,
    event: MessageEvent | EditEvent,
    details: Partial<Words>,
    quoted?: string,
  ): Promise<Heard | Unheard> {
    const { directory, links } = this.parts;
    const { sender, text } = event;
    const wanted = quoted !== undefined && directory.rooms.hearing(chat).length > 0;
    const about = wanted ? await shownIn(links, chat, quoted) : undefined;
    const into = audienceOf(directory.rooms, { chat, user, bot: sender.bot, text: text.text, about, ...details });
    if (typeof into === 'string') return into;
    const forwarded = event.kind === 'message' && event.forwarded;
    return { into, about, mentions: forwarded ? [] : await this.speakers.mentionedIn(text, into) };
  }

  private relay(route: Route, event: MessageEvent, heard: Heard): void {
    const { tx, chat, user, adapter, network } = route;
    const { into } = heard;
    if (into[0] && this.loops.isLoop(into[0], event)) {
      this.parts.links.markSeen(tx, messageName(chat, event.id));
      this.parts.notices.warn(adapter, `Messages are going round in a loop through ${chat}. Remove the second bridge.`);
      return;
    }
    const lanes = relayMessage(this.parts, route, event, heard);
    if (route.refusable) tx.needsSpaceIn(lanes);
    if (user && !event.sender.bot) {
      this.speakers.note(tx, into, { user, chat, name: authorOf(event.sender, network).name });
    }
  }

  private unheard(route: Route, event: MessageEvent, why: Unheard): void {
    const { notices } = this.parts;
    const { tx, chat } = route;
    if (why === 'ignored') leaveOut(this.parts, route, event);
    else if (event.direct) this.interceptor.unheard(route, event, why);
    else if (why === 'thread' && notices.adminChats().size > 0) {
      const where = event.title ? `${event.title} (${chat})` : chat;
      const text = `A thread in ${where} is not being relayed. To relay its threads, set \`threads: inline\` on its room.`;
      onceEvery(tx, YEAR_MS, `threads ${chat}`, () => notices.tellAdmins(tx, text));
    }
  }

  private async edit(route: Route, event: EditEvent): Promise<void> {
    const { links } = this.parts;
    const { chat, user } = route;
    const known = await links.find(chat, event.id);
    if (!known) return this.earlyEdit(route, event);
    const { origin } = known;
    // A copy is the bridge's own post, and on some networks anybody can claim to edit anything.
    const foreign = origin.chat !== chat || (origin.user !== undefined && user !== undefined && origin.user !== user);
    if (foreign || !isNews(origin, event)) return;
    const heard = await this.hear(route, event, { editOf: origin, inThread: origin.thread !== undefined });
    if (typeof heard !== 'string') relayEdit(this.parts, route, event, known, heard);
    else if (heard === 'ended' && this.isDirect(route, event)) this.interceptor.unheard(route, event, heard);
  }

  private async earlyEdit(route: Route, event: EditEvent): Promise<void> {
    const { rooms } = this.parts.directory;
    const { chat, busy } = route;
    if (busy.has(chat)) return this.interceptor.hold(route, event);
    // It may have overtaken a `!room` or `!chat` too, so it does not say whom it is for.
    if (this.isDirect(route, event) || rooms.hearing(chat).length !== 1 || !rooms.current(chat)) return;
    if (Date.now() - event.time > OVERTAKING_MS || /^[!/]/.test(event.text.text)) return;
    await this.message(route, { ...event, kind: 'message', forwarded: true });
  }

  private async reaction(route: Route, event: ReactionEvent): Promise<void> {
    const { directory, links } = this.parts;
    const { chat, user } = route;
    const direct = this.isDirect(route, event);
    const about = direct ? await shownIn(links, chat, event.id) : undefined;
    const into = audienceOf(directory.rooms, { chat, user, bot: event.sender.bot, direct, about });
    if (typeof into !== 'string') relayReaction(this.parts, route, event, into);
  }

  private info({ tx, chat }: Route, { title, joined }: InfoEvent): void {
    const stranger = this.parts.directory.rooms.of(chat).length === 0;
    if (title) this.names.note(tx, chat, title, stranger);
    if (joined && stranger) this.interceptor.greet(tx, chat);
  }

  private noteNames({ tx, chat, user }: Route, { title, sender, direct, unverified }: MessageEvent): void {
    const { rooms } = this.parts.directory;
    if (chat.startsWith('salty:')) return;
    const known = user !== undefined && unverified === undefined && rooms.permissions.levelOf(user) !== 'guest';
    const chatName = direct ? cleanName(sender.name) : title;
    if (known) this.names.note(tx, user, cleanName(sender.name));
    if (chatName) this.names.note(tx, chat, chatName, rooms.of(chat).length === 0 && !(direct && known));
  }

  /** Only messages say so themselves. */
  private isDirect({ chat, user }: Route, event: InboundEvent): boolean {
    if ('direct' in event && event.direct) return true;
    const { rooms } = this.parts.directory;
    return rooms.ownerOf(chat) !== undefined || (user !== undefined && directChatOf(this.parts, user) === chat);
  }
}
