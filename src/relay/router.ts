import { randomBytes, randomUUID } from 'node:crypto';
import { ConflictError } from '../store/errors.js';
import type { Transaction } from '../store/transaction.js';
import { authorOf, cleanName } from './author.js';
import type { Core } from './core.js';
import { fanOut, type Content, type FileRef } from './delivery.js';
import type { ChatEvent, DeleteEvent, EditEvent, MessageEvent, ReactionEvent } from './events.js';
import { queueFetch } from './fetcher.js';
import { digestOf, messageKey, messageName, type Origin } from './links.js';
import { LoopGuard } from './loop-guard.js';
import { excerpt } from './rich-text.js';
import type { Room } from './rooms.js';

/** An edit of an unknown message this young has overtaken it, and is relayed in its place. */
const OVERTAKING_MS = 60_000;

/** How the command layer sees each new message first. What it writes to `tx` happens once per message. */
export interface Interceptor {
  menu(): { name: string; help: string }[];
  /** Returns whether it was a command, which is not relayed. */
  command(tx: Transaction, chat: string, user: string, event: MessageEvent): boolean;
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
}

interface Intake extends AcceptOptions {
  adapter: string;
  network: string;
  tx: Transaction;
}

/** Turns adapters' events into entries in lanes. */
export class Router {
  interceptor?: Interceptor;
  private readonly loops = new LoopGuard();

  constructor(private readonly core: Core) {}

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

  /** Queues the removal of a message's copies. */
  withdraw(tx: Transaction, message: string, origin: Origin): void {
    const { chat: from, author } = origin;
    this.core.links.setOrigin(tx, message, { ...origin, excerpt: '', replyTo: undefined, deleted: true });
    const delivery = { kind: 'delete', key: randomUUID(), time: Date.now(), from, author, message } as const;
    fanOut(tx, this.core.directory.rooms, this.roomsOf(origin), delivery);
  }

  private async commit(adapter: string, events: ChatEvent[], options: AcceptOptions): Promise<void> {
    const { store, directory, adapters } = this.core;
    const network = adapters.get(adapter)?.adapter.network ?? adapter;
    for (;;) {
      const { version } = directory;
      const intake = { ...options, adapter, network, tx: directory.guard(store.begin()) };
      options.fence?.(intake.tx);
      for (const event of events) await this.route(intake, `${adapter}:${event.chat}`, event);
      options.state?.(intake.tx);
      try {
        return await intake.tx.commit();
      } catch (error) {
        if (error instanceof ConflictError) await directory.refresh();
        if (!(error instanceof ConflictError) || directory.version === version) throw error;
      }
    }
  }

  private async route(intake: Intake, chat: string, event: ChatEvent): Promise<void> {
    if (event.kind === 'delete') return this.delete(intake, chat, event);
    const user = event.sender.id && `${intake.adapter}:${event.sender.id}`;
    if (user && this.core.directory.rooms.permissions.levelOf(user) === 'blocked') return;
    if (event.kind === 'reaction') return this.reaction(intake, chat, user, event);
    if (event.kind === 'edit') return this.edit(intake, chat, user, event);
    return this.message(intake, chat, user, event, await this.destination(chat, event));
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

  private message(intake: Intake, chat: string, user: string | undefined, event: MessageEvent, into: Room[]): void {
    const { tx, adapter } = intake;
    const message = messageName(chat, event.id);
    const mayCommand = user && !event.sender.bot && !event.forwarded;
    const write = (): void => {
      if (mayCommand && this.interceptor?.command(tx, chat, user, event)) return;
      if (into[0] && this.loops.isLoop(into[0].name, event)) {
        this.core.notices.warn(
          adapter,
          `Messages are going round in a loop through ${chat}. Remove the second bridge.`,
        );
      } else if (into[0]) this.relay(intake, chat, user, event, message, into);
      else if (mayCommand && event.direct) this.interceptor?.unheard(tx, chat, user);
    };
    tx.unless(messageKey(message), write, () => this.core.activity.emit('accepted', adapter));
  }

  private relay(
    intake: Intake,
    chat: string,
    user: string | undefined,
    event: MessageEvent,
    message: string,
    into: Room[],
  ): void {
    const { tx } = intake;
    const { links, directory } = this.core;
    const { id, text, time } = event;
    const author = authorOf(event.sender, intake.network);
    const files = event.files?.map(({ ref, ...details }): FileRef => {
      const file = { ...details, id: randomBytes(18).toString('base64url') };
      queueFetch(tx, chat, { ...file, ref });
      return file;
    });
    const extras = { ...(files?.length && { files }), ...(event.replyTo && { replyTo: quoteOf(event.replyTo) }) };
    const rooms = into.map(({ name }) => name);
    links.setOrigin(tx, message, {
      chat,
      id,
      user,
      author,
      rooms,
      excerpt: summary(text, files),
      digest: digestOf(text),
      ...extras,
    });
    links.setAliases(tx, message, chat, event.aliases ?? []);
    const delivery = {
      kind: 'message',
      key: randomUUID(),
      time,
      from: chat,
      author,
      message,
      text,
      ...extras,
    } as const;
    const lanes = fanOut(tx, directory.rooms, into, delivery);
    if (intake.refusable) tx.needsSpaceIn(lanes);
  }

  private async edit(intake: Intake, chat: string, user: string | undefined, event: EditEvent): Promise<void> {
    const { links, directory } = this.core;
    const { text, time, editedAt } = event;
    const message = messageName(chat, event.id);
    const origin = await links.origin(message);
    if (!origin) {
      if (Date.now() - time > OVERTAKING_MS || /^[!/]/.test(text.text) || directory.rooms.of(chat).length !== 1) return;
      return this.message(
        intake,
        chat,
        user,
        { ...event, kind: 'message', forwarded: true },
        directory.rooms.hearing(chat),
      );
    }
    const digest = digestOf(text);
    if (origin.deleted || origin.digest === digest || editedAt < (origin.editedAt ?? 0)) return;
    const { author, files, replyTo } = origin;
    links.setOrigin(intake.tx, message, { ...origin, excerpt: summary(text, files), digest, editedAt });
    const delivery = {
      kind: 'edit',
      key: randomUUID(),
      time: editedAt,
      from: chat,
      author,
      message,
      text,
      files,
      replyTo,
    } as const;
    fanOut(intake.tx, directory.rooms, this.roomsOf(origin), delivery);
  }

  private async delete({ tx }: Intake, chat: string, { id }: DeleteEvent): Promise<void> {
    const { links, directory } = this.core;
    if (directory.rooms.of(chat).length === 0) return;
    const message = messageName(chat, id);
    const origin = await links.origin(message);
    // The message itself may be yet to come.
    if (!origin) links.markSeen(tx, message);
    else if (!origin.deleted) this.withdraw(tx, message, origin);
  }

  private reaction({ tx, network }: Intake, from: string, user: string | undefined, event: ReactionEvent): void {
    const { rooms } = this.core.directory;
    const { id, emoji, added, sender } = event;
    const common = { key: randomUUID(), time: Date.now(), from, author: authorOf(sender, network) };
    fanOut(tx, rooms, rooms.hearing(from), { ...common, kind: 'reaction', id, user: user ?? from, emoji, added });
  }

  private roomsOf({ chat, rooms }: Origin): Room[] {
    return this.core.directory.rooms.hearing(chat).filter(({ name }) => rooms.includes(name));
  }
}

function summary(text: Content['text'], files: FileRef[] | undefined): string {
  return excerpt(text) || (files?.[0] ? `[${files[0].kind}]` : '');
}

function quoteOf({ id, author, text }: NonNullable<MessageEvent['replyTo']>): Content['replyTo'] {
  return { id, author: author && cleanName(author), excerpt: text && excerpt(text) };
}
