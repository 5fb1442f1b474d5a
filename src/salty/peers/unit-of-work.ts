import { LRUCache } from 'lru-cache';
import type { MessageEvent } from '../../contract/events.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';

export interface Slot<T> {
  value: T;
  version: string;
  changed: boolean;
}

/** Records as this process last committed them. A stale one does no harm: the commit that relies on it fails. */
export class SlotCache extends LRUCache<string, Slot<unknown>> {
  constructor() {
    super({ max: 1024 });
  }
}

/** Records that are read, changed in place, and then committed together with all that follows from the change. */
export class UnitOfWork {
  readonly events: MessageEvent[] = [];
  /** For the log, and for the admins, once the commit has shown that they are true. */
  readonly dropped: { from: string; cause: string }[] = [];
  readonly warnings: string[] = [];
  private readonly slots = new Map<string, Slot<unknown>>();
  private readonly loading = new Map<string, Promise<Slot<unknown>>>();
  private readonly versions = new Map<string, string>();
  private readonly writes: ((tx: Transaction) => void)[] = [];

  constructor(
    private readonly store: Store,
    private readonly cache: SlotCache,
  ) {}

  load<T>(name: string, empty: T): Promise<Slot<T>> {
    const slot = this.loading.get(name) ?? this.read(name, empty);
    this.loading.set(name, slot);
    return slot as Promise<Slot<T>>;
  }

  write(write: (tx: Transaction) => void): void {
    this.writes.push(write);
  }

  applyTo(tx: Transaction): void {
    for (const [name, { value, version, changed }] of this.slots) {
      tx.expect(name, version);
      this.versions.set(name, changed ? tx.set(name, value) : version);
    }
    for (const write of this.writes) write(tx);
  }

  committed(): void {
    for (const [name, { value }] of this.slots) {
      this.cache.set(name, { value, version: this.versions.get(name) ?? '', changed: false });
    }
  }

  private async read(name: string, empty: unknown): Promise<Slot<unknown>> {
    let slot = this.cache.get(name);
    // It returns to the cache only if its changes are committed.
    this.cache.delete(name);
    if (!slot) {
      const { value = empty, version } = await this.store.read(name);
      slot = { value, version, changed: false };
    }
    this.slots.set(name, slot);
    return slot;
  }
}
