import type { Logger } from 'pino';
import type { InboundEvent } from '../../contract/events.js';
import { describeError, errorCode } from '../../contract/failure.js';
import { ConflictError, StoreError } from '../../store/errors.js';
import type { Transaction } from '../../store/transaction.js';
import { tell } from '../delivery.js';
import { onceEvery } from '../notices.js';
import { clean, MAX_TEXT, TooLarge } from './clean.js';
import { Routing, type Interceptor, type RoutingParts } from './routing.js';

const MAX_BATCH_EVENTS = 100;
const MAX_BATCH_TEXT = 200_000;
const HOUR_MS = 3_600_000;

export interface AcceptOptions {
  /** Checks on every commit, such as a lease. */
  fence?: (tx: Transaction) => void;
  /** The adapter's own checks and writes, which join the last commit. It may be called more than once. */
  state?: (tx: Transaction) => void;
  /** The source can be turned away, and is when no lane has space. */
  refusable?: boolean;
  released?: boolean;
}

/** Stands in for an event that cannot be routed, and may be malformed in any way. */
interface Fault {
  kind: 'fault';
  event: Partial<Record<string, unknown>>;
  error: unknown;
}

type Item = InboundEvent | Fault;

/** Takes adapters' events, and commits what becomes of them, a bounded batch at a time. */
export class Router {
  private readonly routing: Routing;

  constructor(
    private readonly parts: RoutingParts & { log: Logger },
    private readonly interceptor: Interceptor,
  ) {
    this.routing = new Routing(parts, interceptor);
  }

  menu(): { name: string; help: string }[] {
    return this.interceptor.menu();
  }

  /** Throws `StoreError`; `ConflictError` only when one of the adapter's own checks fails. */
  async accept(adapter: string, events: InboundEvent[], options: AcceptOptions = {}): Promise<void> {
    let batch: Item[] = [];
    for (const event of events) {
      const item = await this.prepare(adapter, event);
      if (!belongsIn(batch, item)) {
        await this.commit(adapter, batch, { ...options, state: undefined });
        batch = [];
      }
      batch.push(item);
    }
    await this.commit(adapter, batch, options);
  }

  /** Does what cannot be part of a commit. */
  private async prepare(adapter: string, given: InboundEvent): Promise<Item> {
    const { directory, files } = this.parts;
    let event: InboundEvent;
    try {
      event = clean(given);
    } catch (error) {
      return { kind: 'fault', event: { ...given }, error };
    }
    const chat = `${adapter}:${event.chat}`;
    if (event.kind === 'message' && event.direct && event.sender.id) {
      await directory.noteOwner(chat, `${adapter}:${event.sender.id}`);
    }
    if (!('files' in event) || !event.files?.some(({ content }) => content)) return event;
    const wanted = directory.rooms.hearing(chat).length > 0 || (event.kind === 'message' && event.direct);
    return { ...event, files: wanted ? await Promise.all(event.files.map((file) => files.keep(file))) : [] };
  }

  private async commit(adapter: string, items: Item[], options: AcceptOptions): Promise<void> {
    const { store, directory } = this.parts;
    for (;;) {
      const { version } = directory;
      const tx = directory.guard(store.begin());
      options.fence?.(tx);
      const failed = await this.routeAll(tx, adapter, items, options);
      if (failed) {
        // The commit holds half of that event's writes, so it is made again without them.
        await this.commit(adapter, [...items.slice(0, failed.index), failed.fault], { ...options, state: undefined });
        return this.commit(adapter, items.slice(failed.index + 1), options);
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

  /** Stops at an event that makes routing throw. */
  private async routeAll(
    tx: Transaction,
    adapter: string,
    items: Item[],
    { refusable, released }: AcceptOptions,
  ): Promise<{ index: number; fault: Fault } | undefined> {
    const network = this.parts.adapters.get(adapter)?.adapter.network ?? adapter;
    const mayWait = items.flatMap((item) =>
      item.kind === 'edit' || (item.kind === 'message' && item.direct) ? `${adapter}:${item.chat}` : [],
    );
    const busy = mayWait.length > 0 && !released ? await this.interceptor.busy(mayWait) : new Set<string>();
    for (const [index, item] of items.entries()) {
      if (item.kind === 'fault') {
        this.setAside(tx, adapter, item);
        continue;
      }
      const user = 'sender' in item && item.sender.id ? `${adapter}:${item.sender.id}` : undefined;
      try {
        await this.routing.route(
          { tx, adapter, network, chat: `${adapter}:${item.chat}`, user, busy, refusable },
          item,
        );
      } catch (error) {
        if (error instanceof StoreError) throw error;
        return { index, fault: { kind: 'fault', event: { ...item }, error } };
      }
    }
    return undefined;
  }

  private setAside(tx: Transaction, adapter: string, { event, error }: Fault): void {
    const { store, directory, log } = this.parts;
    const chat = `${adapter}:${String(event.chat).slice(0, 1000)}`;
    const tooLarge = error instanceof TooLarge;
    const cause = tooLarge ? error.message : `it could not be routed (${errorCode(error)})`;
    const heard = directory.rooms.hearing(chat).length > 0;
    // Otherwise strangers could push the members' dead letters out.
    if (!heard && typeof event.chat === 'string') return log.debug({ chat, cause }, "a stranger's event was dropped");
    log.warn({ chat, cause, ...(!tooLarge && describeError(error)) }, 'an event is set aside as a dead letter');
    const lane = `unread:${chat}`;
    onceEvery(tx, HOUR_MS, `set aside ${chat} ${String(event.kind)} ${String(event.id)}`, () =>
      tx.op(['bury', lane, store.sealer.seal(`lane:${lane}`, storable(event)), cause]),
    );
    if (heard && (event.kind === 'message' || event.kind === 'edit')) {
      onceEvery(tx, HOUR_MS, `set aside ${chat} ${cause}`, () =>
        tell(tx, chat, `A message was not passed on: ${cause}.`),
      );
    }
  }
}

/** An event that reads what one before it wrote starts a new commit. */
function belongsIn(batch: Item[], item: Item): boolean {
  if (batch.length === 0) return true;
  if (item.kind === 'edit' || item.kind === 'delete' || batch.length >= MAX_BATCH_EVENTS) return false;
  const about = item.kind === 'reaction' ? item.id : item.kind === 'message' ? item.replyTo?.id : undefined;
  let length = 0;
  for (const other of batch) {
    if (other.kind !== 'message' && other.kind !== 'edit') continue;
    if (about !== undefined && (other.id === about || ('aliases' in other && other.aliases?.includes(about)))) {
      return false;
    }
    length += other.text.text.length;
  }
  return length < MAX_BATCH_TEXT;
}

/** Plain data of a bounded size, whatever the adapter handed over. */
function storable(event: Fault['event']): unknown {
  const shorten = (key: string, value: unknown): unknown => {
    if (key === 'content') return undefined;
    return typeof value === 'string' ? value.slice(0, MAX_TEXT) : Array.isArray(value) ? value.slice(0, 200) : value;
  };
  try {
    return JSON.parse(JSON.stringify(event, shorten));
  } catch {
    return { id: String(event.id) };
  }
}
