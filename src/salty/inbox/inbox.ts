import { EventEmitter } from 'node:events';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import type { Envelope } from './envelopes.js';

const INBOX = 'salty:volatile:inbox';

export interface Stored {
  id: string;
  /** Absent when the entry is damaged. */
  envelope?: Envelope;
}

/** Messages for any of our addresses, in the order they came, until they are dealt with. */
export class Inbox {
  readonly events = new EventEmitter<{ arrived: [] }>();
  private lastLength = 0;

  constructor(
    private readonly store: Store,
    private readonly maxLength: number,
  ) {}

  add(tx: Transaction, envelope: Envelope): Transaction {
    tx.call('XADD', INBOX, '*', 'entry', this.store.sealer.seal(INBOX, envelope));
    return tx.op(['call', 'XLEN', INBOX], (length) => {
      if (typeof length !== 'number') return;
      this.lastLength = length;
      this.events.emit('arrived');
    });
  }

  /** Asks Redis only when the last addition left it full. */
  async isFull(): Promise<boolean> {
    return this.lastLength >= this.maxLength && (await this.length()) >= this.maxLength;
  }

  async length(): Promise<number> {
    return (this.lastLength = await this.store.query(INBOX, (redis, key) => redis.xlen(key)));
  }

  async first(count: number): Promise<Stored[]> {
    const entries = await this.store.query(INBOX, (redis, key) => redis.xrange(key, '-', '+', 'COUNT', count));
    return entries.map(([id, [, entry = '']]) => {
      try {
        return { id, envelope: this.store.sealer.open<Envelope>(INBOX, entry) };
      } catch {
        return { id };
      }
    });
  }

  remove(tx: Transaction, entries: Stored[]): void {
    tx.call('XDEL', INBOX, ...entries.map(({ id }) => id));
  }
}
