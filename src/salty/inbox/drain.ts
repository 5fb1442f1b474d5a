import { setImmediate as nextTurn } from 'node:timers/promises';
import { LeaseLostError } from '../../store/errors.js';
import { Lease } from '../../store/lease.js';
import type { Store } from '../../store/store.js';
import { MAX_BATCH, type Entry, type Inbox } from './inbox.js';

/** Counts the drains, and the tries at single entries, since the last drain that came to its end. */
const UNFINISHED = 'salty:volatile:inbox-unfinished';
const MAX_TRIES_ALONE = 3;

interface Deps {
  store: Store;
  inbox: Inbox;
  signal: AbortSignal;
  /** Deals with the first of the entries at least, and removes those that it has dealt with. */
  take: (lease: Lease, entries: Entry[]) => Promise<void>;
  setAside: (chat: string, cause: string, item: unknown) => Promise<void>;
}

/** Empties the inbox, on one daemon at a time. After a drain that never ended, it takes the entries singly. */
export class Drain {
  /** The entry whose last try was cut short by Redis, which is not the entry's fault. */
  private excused?: string;

  constructor(private readonly deps: Deps) {}

  async run(): Promise<void> {
    const { store, inbox, signal } = this.deps;
    // Asked again after the lease is given up, for a message that another daemon stored but could not drain.
    while (!signal.aborted && !(await inbox.isEmpty())) {
      const lease = await Lease.acquire(store, 'salty:inbox');
      if (!lease) return;
      try {
        await this.drain(lease);
      } finally {
        await lease.release();
      }
    }
  }

  private async drain(lease: Lease): Promise<void> {
    const { store, inbox, signal, take } = this.deps;
    const [drains, first] = await Promise.all([this.count(lease, 'drains', 1), inbox.nextBatch()]);
    let suspects = drains > 1 ? MAX_BATCH : 0;
    for (let batch = first; batch.length > 0 && !signal.aborted; batch = await inbox.nextBatch()) {
      if (suspects-- > 0) {
        // The first of each queue, so that neither waits for the other to end.
        const firsts = batch.filter(({ queue }, index) => queue !== batch[index - 1]?.queue);
        for (const entry of firsts) await this.tryAlone(lease, entry);
      } else await take(lease, batch);
      await nextTurn();
    }
    await store.begin().holding(lease).call('DEL', UNFINISHED).commit();
  }

  private async tryAlone(lease: Lease, entry: Entry): Promise<void> {
    const { store, inbox, take, setAside } = this.deps;
    const { id, queue, content } = entry;
    if ((await this.count(lease, `${queue} ${id}`, this.excused === id ? 0 : 1)) > MAX_TRIES_ALONE) {
      const cause = `the daemon stopped or stalled each of the ${MAX_TRIES_ALONE} times that it read this message alone`;
      await setAside(content && 'from' in content ? content.from : 'inbox', cause, content);
      return inbox.remove(store.begin().holding(lease), [entry]).commit();
    }
    try {
      await take(lease, [entry]);
    } catch (error) {
      this.excused = error instanceof LeaseLostError ? undefined : id;
      throw error;
    }
  }

  private count(lease: Lease, what: string, step: number): Promise<number> {
    return this.deps.store
      .begin()
      .holding(lease)
      .evenWhenFull()
      .call('HINCRBY', UNFINISHED, what, step)
      .commit<number>();
  }
}
