// The titles of chats and the names of people, by `adapter:id`. They are sealed, and expire.
import { LRUCache } from 'lru-cache';
import { splitChat } from '../config/names.js';
import { RateLimiter } from '../contract/rate-limiter.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';

const DAY_MS = 86_400_000;
const KEPT_MS = 365 * DAY_MS;

const keyOf = (id: string): string => `name:${id}`;

/** Those of the ids that have a name. */
export async function readNames(store: Store, ids: Iterable<string>): Promise<Map<string, string>> {
  const read = async (id: string): Promise<[string, string][]> => {
    const name = await store.get<string>(keyOf(id));
    return name ? [[id, name]] : [];
  };
  return new Map((await Promise.all([...new Set(ids)].map(read))).flat());
}

/** `Title (id)`, or the id alone. */
export function named(id: string, names: ReadonlyMap<string, string>): string {
  const name = names.get(id);
  return name ? `${name} (${id})` : id;
}

export async function readNamed(store: Store, id: string): Promise<string> {
  return named(id, await readNames(store, [id]));
}

/** For somebody who has just come to matter. Without a `name`, the one that is known is kept for longer. */
export function keepName(tx: Transaction, id: string, name?: string): void {
  if (name && name !== splitChat(id)[1]) tx.set(keyOf(id), name, KEPT_MS);
  else tx.call('PEXPIRE', keyOf(id), KEPT_MS);
}

/** Writes the names that come with events, when they change. */
export class NameWriter {
  /** It forgets, so that a name in use never expires, and another daemon's write does not stand for long. */
  private readonly written = new LRUCache<string, string>({ max: 20_000, ttl: 3_600_000 });
  private readonly strangers = new RateLimiter(100, 0.1);

  constructor(private readonly store: Store) {}

  /** A stranger's is kept for a day, in case they are linked, and only while there are not too many. */
  note(tx: Transaction, id: string, name: string, stranger = false): void {
    const state = `${stranger} ${name}`;
    if (name === '' || name === splitChat(id)[1] || this.written.get(id) === state) return;
    if (stranger && !this.strangers.allow()) return;
    const sealed = this.store.sealer.seal(keyOf(id), name);
    tx.op(
      ['call', 'SET', keyOf(id), sealed, 'PX', String(stranger ? DAY_MS : KEPT_MS)],
      (result) => result && this.written.set(id, state),
    );
  }
}
