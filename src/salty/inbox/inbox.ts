import { EventEmitter } from 'node:events';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { GroupCommit } from '../group-commit.js';
import { readStreams } from '../streams.js';
import type { Envelope, Incoming } from './envelopes.js';

/**
 * Strangers have a queue of their own, and a small share of each batch, so that no backlog of theirs delays a member.
 * What comes from a broker is not opened yet, and goes in the main one.
 */
const QUEUES = {
  strangers: { name: 'salty:volatile:inbox-strangers', from: '-', count: 10, bytes: 32 * 1024 },
  main: { name: 'salty:volatile:inbox', from: '-', count: 80, bytes: 128 * 1024 },
};
const MAX_FROM_STRANGERS = 1000;
export const MAX_BATCH = QUEUES.strangers.count + QUEUES.main.count;

export type Queue = keyof typeof QUEUES;

export interface Entry {
  queue: Queue;
  id: string;
  /** Absent when the entry is damaged. */
  content?: Envelope | Incoming;
}

/** Messages for any of our addresses, in the order they came, until they are dealt with. */
export class Inbox {
  readonly events = new EventEmitter<{ arrived: [] }>();
  private readonly lengths = { strangers: 0, main: 0 };
  private readonly group = new GroupCommit((write) => {
    const tx = this.store.begin();
    write(tx);
    return tx.commit();
  });

  constructor(
    private readonly store: Store,
    private readonly maxLength: number,
  ) {}

  add(tx: Transaction, content: Envelope | Incoming, queue: Queue = 'main'): Transaction {
    const { name } = QUEUES[queue];
    tx.call('XADD', name, '*', 'entry', this.store.sealer.seal(name, content));
    return tx.op(['call', 'XLEN', name], (length) => {
      if (typeof length !== 'number') return;
      this.lengths[queue] = length;
      this.events.emit('arrived');
    });
  }

  /** Adds and commits. A member's message shares its commit with those of neighbouring requests. */
  put(incoming: Incoming, queue: Queue): Promise<void> {
    if (queue === 'strangers') return this.add(this.store.begin(), incoming, queue).commit();
    return this.group.add((tx) => this.add(tx, incoming));
  }

  /** Asks Redis only when the last addition left it full. */
  async isFull(queue: Queue = 'main'): Promise<boolean> {
    const limit = queue === 'main' ? this.maxLength : Math.min(this.maxLength, MAX_FROM_STRANGERS);
    return this.lengths[queue] >= limit && (await this.lengthOf(queue)) >= limit;
  }

  async isEmpty(): Promise<boolean> {
    return (await Promise.all([this.lengthOf('strangers'), this.lengthOf('main')])).every((length) => length === 0);
  }

  /** Strangers' come first, since one of them may have joined a room and written on as a member. */
  async nextBatch(): Promise<Entry[]> {
    const [strangers = [], main = []] = await readStreams(this.store, QUEUES.strangers, QUEUES.main);
    return [...strangers.map((it) => this.open('strangers', ...it)), ...main.map((it) => this.open('main', ...it))];
  }

  remove(tx: Transaction, entries: Entry[]): Transaction {
    for (const [queue, { name }] of Object.entries(QUEUES)) {
      const ids = entries.filter((entry) => entry.queue === queue).map(({ id }) => id);
      if (ids.length > 0) tx.call('XDEL', name, ...ids);
    }
    return tx;
  }

  private async lengthOf(queue: Queue): Promise<number> {
    return (this.lengths[queue] = await this.store.query(QUEUES[queue].name, (redis, key) => redis.xlen(key)));
  }

  private open(queue: Queue, id: string, sealed: string): Entry {
    try {
      return { queue, id, content: this.store.sealer.open(QUEUES[queue].name, sealed) };
    } catch {
      return { queue, id };
    }
  }
}
