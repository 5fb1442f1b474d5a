import { StoreError } from '../../store/errors.js';
import { Lease } from '../../store/lease.js';
import type { Transaction } from '../../store/transaction.js';
import type { Accept, AdapterContext } from '../../contract/adapter.js';
import type { Logger } from 'pino';
import type { Directory } from '../../rooms/directory.js';
import type { Store } from '../../store/store.js';
import type { Notices } from '../notices.js';
import { Failure, NotReady } from '../../contract/failure.js';
import type { AcceptOptions, Router } from '../inbound/router.js';

export interface HostDeps {
  store: Store;
  directory: Directory;
  router: Router;
  notices: Notices;
  log: Logger;
}

/** All that an adapter gets of the daemon. */
export function createContext(deps: HostDeps, name: string, signal: AbortSignal): AdapterContext {
  const { store, directory, router, notices, log } = deps;
  return {
    name,
    log: log.child({ adapter: name }),
    signal,
    accept: acceptFor(router, name, { refusable: true }),
    state: {
      get: <T>(key: string) => store.get<T>(stateKey(name, key)).catch(asFailure),
      async set(key, value, ttlMs) {
        const tx = store.begin().evenWhenFull();
        writeState(tx, stateKey(name, key), value, ttlMs);
        await tx.commit().catch(asFailure);
      },
    },
    async exclusively(key, work) {
      const lease = await Lease.acquire(store, stateKey(name, key)).catch(asFailure);
      if (!lease) throw new NotReady('waiting for another worker', 100);
      try {
        return await work();
      } finally {
        await lease.release();
      }
    },
    chats: () => directory.rooms.chatsOf(name),
    isHeard: (chat) => directory.rooms.hearing(`${name}:${chat}`).length > 0,
    hearsThreads: (chat) => directory.rooms.hearsThreads(`${name}:${chat}`),
    async setAside(chat, cause, item) {
      const lane = `unread:${name}:${chat}`;
      await store
        .begin()
        .evenWhenFull()
        .op(['bury', lane, store.sealer.seal(`lane:${lane}`, item), cause])
        .commit()
        .catch(asFailure);
    },
    commands: () => router.menu(),
    onChange(listener, until) {
      if (until.aborted) return;
      directory.events.on('change', listener);
      until.addEventListener('abort', () => directory.events.off('change', listener));
    },
    warn: (problem) => notices.warn(name, problem),
  };
}

export function acceptFor(router: Router, name: string, options: AcceptOptions): Accept {
  return (events, changes = {}) => {
    const state = (tx: Transaction): void => {
      for (const [key, value] of Object.entries(changes)) writeState(tx, stateKey(name, key), value);
    };
    return router.accept(name, events, { ...options, state }).catch(asFailure);
  };
}

function stateKey(adapter: string, key: string): string {
  return `adapter:${adapter}:${key}`;
}

function writeState(tx: Transaction, key: string, value: unknown, ttlMs?: number): void {
  if (value === undefined) tx.call('DEL', key);
  else tx.set(key, value, ttlMs);
}

function asFailure(error: unknown): never {
  throw error instanceof StoreError ? new Failure('retry', error.message) : error;
}
