import { setTimeout as sleep } from 'node:timers/promises';
import { withDeadline } from '../config/deadline.js';
import { splitChat } from '../config/names.js';
import type { Adapters } from '../relay/host/adapters.js';
import { cleanTitle } from '../relay/inbound/clean.js';
import type { Directory } from '../rooms/directory.js';
import { keepName, readNames } from '../rooms/names.js';
import type { Store } from '../store/store.js';

/** Slow, because titles are a nicety and the networks' limits are for messages. */
const PAUSE_MS = 1000;
const LOOKUP_MS = 10_000;
const AGAIN_MS = 3_600_000;

interface Parts {
  store: Store;
  directory: Directory;
  adapters: Adapters;
}

/** Looks up the titles of linked chats that have not spoken. Returns the function that ends this. */
export function keepTitles({ store, directory, adapters }: Parts): () => void {
  const stopping = new AbortController();
  const pause = (): Promise<void> => sleep(PAUSE_MS, undefined, { signal: stopping.signal });
  const asked = new Set<string>();
  let due = true;
  const timer = setInterval(() => {
    asked.clear();
    due = true;
  }, AGAIN_MS);
  directory.events.on('change', () => (due = true));

  const canDescribe = (chat: string): boolean => adapters.get(splitChat(chat)[0])?.adapter.describeChat !== undefined;

  async function lookUp(chat: string): Promise<void> {
    const [name, id] = splitChat(chat);
    const adapter = adapters.get(name)?.adapter;
    const late = (): Error => new Error('no answer');
    const found = await withDeadline(LOOKUP_MS, late, (signal) => adapter?.describeChat?.(id, signal));
    if (!found?.title) return;
    const tx = store.begin();
    keepName(tx, chat, cleanTitle(found.title));
    await tx.commit();
  }

  async function round(): Promise<void> {
    const members = directory.rooms.shared.flatMap((room) => room.members.map(({ chat }) => chat));
    const chats = new Set(members.filter((chat) => !asked.has(chat) && canDescribe(chat)));
    const known = await readNames(store, chats);
    for (const chat of chats) {
      asked.add(chat);
      if (known.has(chat)) continue;
      // A chat that cannot be reached shows that by its lane.
      await lookUp(chat).catch(() => {});
      await pause();
    }
  }

  async function run(): Promise<void> {
    for (;;) {
      await pause();
      if (!due) continue;
      due = false;
      await round().catch(() => (due = true));
    }
  }

  // It ends by the abort alone.
  run().catch(() => {});
  return () => {
    clearInterval(timer);
    stopping.abort();
  };
}
