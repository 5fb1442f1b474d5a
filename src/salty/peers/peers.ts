import { LRUCache } from 'lru-cache';
import type { Directory } from '../../rooms/directory.js';
import { ConflictError } from '../../store/errors.js';
import type { Store } from '../../store/store.js';
import { PeerState } from './peer-state.js';
import { UnitOfWork, SlotCache } from './unit-of-work.js';
import { renew } from '../sessions/sessions.js';
import { Locks } from './locks.js';
import { ownerKey, type Owner } from '../records.js';
import { peerOf, type Addresses } from '../addresses.js';

const MAX_TRIES = 20;

export type Commit = (work: UnitOfWork) => Promise<void>;

interface Hooks {
  /** Hears of each unit of work after its commit. */
  report?(work: UnitOfWork): void;
  /** Without it, a conversation of an earlier epoch is left for a daemon to renew. */
  guard?: { epoch: number };
}

/** Changes the records of peers. Every commit checks their versions, so no two writers can use one message key. */
export class Peers {
  private readonly locks = new Locks();
  private readonly cache = new SlotCache();
  private readonly owners = new LRUCache<string, Owner>({ max: 50_000, ttl: 60_000 });

  constructor(
    private readonly store: Store,
    private readonly directory: Directory,
    private readonly addresses: Addresses,
    private readonly hooks: Hooks = {},
  ) {}

  /** `change` is called again if another process came first. */
  async change<T>(chat: string, change: (state: PeerState) => T, commit: Commit = this.commit): Promise<T> {
    return this.changeAll([chat], (states) => change(states.get(chat)!), commit, MAX_TRIES);
  }

  /** The same for many chats in one commit. Throws `ConflictError` when the tries are used up. */
  changeAll<T>(
    chats: string[],
    change: (states: Map<string, PeerState>) => T,
    commit: Commit,
    tries: number,
  ): Promise<T> {
    return this.locks.hold(chats.map(peerOf), async () => {
      for (;;) {
        const work = new UnitOfWork(this.store, this.cache);
        const epoch = this.hooks.guard?.epoch ?? 0;
        const { addresses, directory } = this;
        const states = await Promise.all(
          chats.map((chat) => PeerState.open(work, chat, addresses, directory.config, epoch)),
        );
        for (const state of states) if (state.epoch < epoch) renew(state, epoch);
        const result = change(new Map(states.map((state) => [state.chat, state])));
        try {
          await commit(work);
        } catch (error) {
          if (error instanceof ConflictError && --tries > 0) continue;
          throw error;
        }
        work.committed();
        this.hooks.report?.(work);
        return result;
      }
    });
  }

  async ownerOf(sessionId: string): Promise<Owner | undefined> {
    const cached = this.owners.get(sessionId);
    if (cached) return cached;
    const owner = await this.store.get<Owner>(ownerKey(sessionId));
    if (owner) this.owners.set(sessionId, owner);
    return owner;
  }

  /** Sending empties lanes, so it has to work while Redis is full. */
  private readonly commit: Commit = (work) => {
    const tx = this.store.begin().evenWhenFull();
    work.applyTo(tx);
    return tx.commit();
  };
}
