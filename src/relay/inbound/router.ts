import { ConflictError } from '../../store/errors.js';
import type { Transaction } from '../../store/transaction.js';
import type { Core as Whole } from '../core.js';
import type { ChatEvent, EditEvent, MessageEvent } from '../../contract/events.js';
import { aliasKey, messageKey, messageName } from '../links.js';
import { LoopGuard } from './loop-guard.js';
import { relayDelete, relayEdit, relayMessage, relayReaction, type Arrival } from './relaying.js';
import type { Room } from '../../rooms/rooms.js';

type Core = Omit<Whole, 'router'>;

/** An edit of an unknown message this young has overtaken it, and is relayed in its place. */
const OVERTAKING_MS = 60_000;

/** How the command layer sees each new message first. What it writes to `tx` happens once per message. */
export interface Interceptor {
  menu(): { name: string; help: string }[];
  /** Returns whether it was a command, which is not relayed. */
  command(tx: Transaction, chat: string, user: string, event: MessageEvent): boolean;
  /** Those of the chats that have a command still to run. */
  busy(chats: string[]): Promise<Set<string>>;
  /** Holds a message until the chat's commands have run, then has it accepted again as `released`. */
  hold(tx: Transaction, chat: string, event: MessageEvent): void;
  /** A direct chat has said something that no room hears. */
  unheard(tx: Transaction, chat: string, user: string): void;
}

export interface AcceptOptions {
  /** Checks on every commit, such as a lease. */
  fence?: (tx: Transaction) => void;
  /** The adapter's own checks and writes, which join the last commit. It may be called more than once. */
  state?: (tx: Transaction) => void;
  /** The source can be turned away, and is when no lane has space. */
  refusable?: boolean;
  released?: boolean;
}

interface Routing extends Arrival {
  adapter: string;
  refusable?: boolean;
  /** Direct chats whose next words must wait, since a command such as `!room` may change who hears them. */
  busy: Set<string>;
}

/** Decides what becomes of adapters' events, and commits that. */
export class Router {
  private readonly loops = new LoopGuard();

  constructor(
    private readonly core: Core,
    private readonly interceptor: Interceptor,
  ) {}

  menu(): { name: string; help: string }[] {
    return this.interceptor.menu();
  }

  /** Throws `StoreError`; `ConflictError` only when one of the adapter's own checks fails. */
  async accept(adapter: string, events: ChatEvent[], options: AcceptOptions = {}): Promise<void> {
    // An edit or delete reads what the events before it wrote, so it starts a new commit.
    const batches: ChatEvent[][] = [[]];
    for (const [index, event] of events.entries()) {
      if (index > 0 && (event.kind === 'edit' || event.kind === 'delete')) batches.push([]);
      batches.at(-1)?.push(event);
    }
    for (const batch of batches) {
      await this.commit(adapter, batch, batch === batches.at(-1) ? options : { ...options, state: undefined });
    }
  }

  private async commit(adapter: string, events: ChatEvent[], options: AcceptOptions): Promise<void> {
    const { store, directory, adapters } = this.core;
    const network = adapters.get(adapter)?.adapter.network ?? adapter;
    const direct = events.flatMap((event) => ('direct' in event && event.direct ? `${adapter}:${event.chat}` : []));
    for (;;) {
      const busy =
        (direct.length > 0 && !options.released && (await this.interceptor?.busy(direct))) || new Set<string>();
      const { version } = directory;
      const tx = directory.guard(store.begin());
      options.fence?.(tx);
      for (const event of events) {
        const user = 'sender' in event && event.sender.id ? `${adapter}:${event.sender.id}` : undefined;
        const chat = `${adapter}:${event.chat}`;
        await this.route({ tx, adapter, network, chat, user, busy, refusable: options.refusable }, event);
      }
      options.state?.(tx);
      try {
        return await tx.commit();
      } catch (error) {
        if (error instanceof ConflictError) await directory.refresh();
        if (!(error instanceof ConflictError) || directory.version === version) throw error;
      }
    }
  }

  private async route(routing: Routing, event: ChatEvent): Promise<void> {
    const { core } = this;
    if (routing.user && core.directory.rooms.permissions.levelOf(routing.user) === 'blocked') return;
    switch (event.kind) {
      case 'message':
        return this.message(routing, event, await this.destination(routing.chat, event));
      case 'edit':
        return (await relayEdit(core, routing, event)) ? undefined : this.earlyEdit(routing, event);
      case 'delete':
        return relayDelete(core, routing, event);
      case 'reaction':
        return relayReaction(core, routing, event);
    }
  }

  private async destination(chat: string, { direct, replyTo }: MessageEvent): Promise<Room[]> {
    const { directory, links } = this.core;
    const all = directory.rooms.hearing(chat);
    if (!direct) return all;
    // A reply stays in the conversation that it quotes, whichever room is chosen.
    const quoted = replyTo && (await links.origin(await links.resolve(chat, replyTo.id)));
    const room = quoted ? all.find(({ name }) => quoted.rooms.includes(name)) : directory.rooms.current(chat);
    return room ? [room] : [];
  }

  /** A message that came before, or that is one of the bridge's own copies, is left out by the commit. */
  private message(routing: Routing, event: MessageEvent, into: Room[]): void {
    const { tx, chat, adapter } = routing;
    const message = messageName(chat, event.id);
    tx.unless(
      [messageKey(message), aliasKey(chat, event.id)],
      () => this.newMessage(routing, event, message, into),
      () => this.core.activity.emit('accepted', adapter),
    );
  }

  private newMessage(routing: Routing, event: MessageEvent, message: string, into: Room[]): void {
    const { core, interceptor } = this;
    const { tx, chat, user, adapter, busy } = routing;
    const mayCommand = user && !event.sender.bot && !event.forwarded;
    if (mayCommand && interceptor?.command(tx, chat, user, event)) {
      if (event.direct) busy.add(chat);
    } else if (busy.has(chat)) {
      interceptor?.hold(tx, chat, event);
    } else if (!into[0]) {
      if (mayCommand && event.direct) interceptor?.unheard(tx, chat, user);
    } else if (this.loops.isLoop(into[0].name, event)) {
      core.notices.warn(adapter, `Messages are going round in a loop through ${chat}. Remove the second bridge.`);
    } else {
      const lanes = relayMessage(core, routing, event, message, into);
      if (routing.refusable) tx.needsSpaceIn(lanes);
    }
  }

  private earlyEdit(routing: Routing, event: EditEvent): void {
    const into = this.core.directory.rooms.hearing(routing.chat);
    if (Date.now() - event.time > OVERTAKING_MS || /^[!/]/.test(event.text.text) || into.length !== 1) return;
    this.message(routing, { ...event, kind: 'message', forwarded: true }, into);
  }
}
