import { errorCode, isFailure, type AdapterContext, type InboundEvent, type Source } from 'saltbridge/adapter';
import type { MessageIds } from '../ids.js';
import { collect, completeAlbum, type Arrival, type Held } from './albums.js';
import { UPDATE_KINDS, type Reader, type Update } from './reader.js';

/** After so many tries at one position, updates are stored one by one; after the second figure, one is set aside. */
const TRIES_TOGETHER = 2;
const TRIES_IN_ALL = 4;
const TRIES_KEPT_MS = 86_400_000;

/** Stored in the same commit as each batch. */
interface Position {
  /** The `markOf` the last update that is stored. */
  mark?: string;
  held: Held[];
}

/** Written before the work, so that it counts a try which kills the process too. */
interface Tries {
  at: string;
  count: number;
}

/** Stores batches of updates, each once, and keeps one that always fails from blocking the rest. */
export class Intake {
  private position: Position = { held: [] };
  /** Whatever ended the last run is in the first batch of this one, so later batches need no count of their tries. */
  private proven = false;

  constructor(
    private readonly reader: Reader,
    private readonly ids: MessageIds,
    private readonly context: AdapterContext,
    private readonly source: Source,
  ) {}

  async load(): Promise<void> {
    this.position = (await this.context.state.get<Position>('position')) ?? this.position;
  }

  /** An album waits for more items. */
  get isHolding(): boolean {
    return this.position.held.length > 0;
  }

  async store(updates: Update[]): Promise<void> {
    const fresh = updates.slice(updates.findIndex((update) => this.markOf(update) === this.position.mark) + 1);
    if (fresh.length === 0 && !this.isHolding) return;
    if (this.proven) return this.together(fresh);
    const before = await this.context.state.get<Tries>('tries');
    const tries = before?.at === this.at ? before.count : 0;
    if (tries < TRIES_TOGETHER) await this.counted(tries, () => this.together(fresh));
    else await this.oneByOne(fresh, tries);
    this.proven = true;
  }

  private async together(updates: Update[]): Promise<void> {
    const arrivals: Arrival[] = [];
    for (const update of updates) arrivals.push(...(await this.read(update)));
    const { ready, held } = collect(this.position.held, arrivals, Date.now());
    const last = updates.at(-1);
    if (last || ready.length > 0) {
      await this.commit(ready, { mark: last ? this.markOf(last) : this.position.mark, held });
    }
  }

  private async oneByOne(updates: Update[], triesOfFirst: number): Promise<void> {
    let tries = triesOfFirst;
    const step = async (chat: string, item: unknown, read: () => Promise<Arrival[]>, next: Position): Promise<void> => {
      if (tries < TRIES_IN_ALL) await this.counted(tries, async () => this.commit(await read(), next));
      else {
        await this.setAside(chat, 'an update from Telegram kept failing', item);
        await this.commit([], next);
      }
      tries = TRIES_TOGETHER;
    };
    for (const entry of this.position.held) {
      const next = { ...this.position, held: this.position.held.slice(1) };
      await step(entry.event.chat, entry.event, () => Promise.resolve([entry]), next);
    }
    for (const update of updates) {
      await step(chatOf(update), update, () => this.read(update), { mark: this.markOf(update), held: [] });
    }
  }

  private async counted(tries: number, work: () => Promise<void>): Promise<void> {
    const { at } = this;
    const note = (count: number): Promise<void> => this.context.state.set('tries', { at, count }, TRIES_KEPT_MS);
    await note(tries + 1);
    try {
      await work();
    } catch (error) {
      // The store is away or full, which is no fault of the update. Outlasting the listener's lease may be.
      if (isFailure(error) && !this.source.signal.aborted) await note(tries);
      throw error;
    }
  }

  private async read(update: Update): Promise<Arrival[]> {
    try {
      return await this.reader.read(update);
    } catch (error) {
      if (isFailure(error)) throw error;
      await this.setAside(chatOf(update), `an update from Telegram could not be read (${errorCode(error)})`, update);
      return [];
    }
  }

  private async commit(ready: Arrival[], position: Position): Promise<void> {
    const events: InboundEvent[] = [];
    for (const arrival of ready) events.push(...(await completeAlbum(arrival, this.context)));
    await this.source.accept(events, { position });
    this.position = position;
  }

  private async setAside(chat: string, cause: string, item: unknown): Promise<void> {
    await this.context.setAside(chat, cause, item).catch((error: unknown) => {
      if (isFailure(error)) throw error;
      return this.context.setAside(chat, `${cause}, and could not be kept`, {});
    });
    this.context.log.warn({ chat }, cause);
  }

  private get at(): string {
    return `${this.position.mark} ${this.position.held.length}`;
  }

  /** Tells a repeat of an update from a later one that happens to have the same id. */
  private markOf(update: Update): string {
    const { message_id = 0, date } = subjectOf(update);
    return `${update.update_id} ${this.ids.format(chatOf(update), message_id)} ${date}`;
  }
}

function subjectOf(update: Update): { chat?: { id?: number }; message_id?: number; date?: number } {
  return UPDATE_KINDS.map((kind) => update[kind]).find(Boolean) ?? {};
}

function chatOf(update: Update): string {
  const id = subjectOf(update).chat?.id;
  return Number.isInteger(id) ? String(id) : 'unknown';
}
