import { EventEmitter } from 'node:events';
import { gatherWrites, type Connection } from './connection.js';
import { ConflictError, storeError } from './errors.js';
import type { Lease } from './lease.js';
import { COMMIT_SCRIPT, type Head } from './script.js';
import type { Sealer } from './sealer.js';
import { Transaction, versionOf } from './transaction.js';

export interface Versioned<T> {
  value: T | undefined;
  /** For `Transaction.expect`. Empty when there is no value. */
  version: string;
}

type Scripted = Connection & { commit(prefix: string, checks: string, ops: string): Promise<unknown> };

/** Sealed values in Redis. Every method throws `StoreError` while Redis is away. */
export class Store {
  /** What this process's commits did to lanes: one needs a worker now, was claimed for one, or had no space. */
  readonly lanes = new EventEmitter<{ due: [lane: string]; claimed: [Lease, Head]; full: [lane: string] }>();
  /** Asked for a commit's `index`th entry. With a lease, the same commit claims the lane if that was idle. */
  offerLease?: (lane: string, index: number) => Lease | undefined;

  constructor(
    private readonly redis: Connection,
    /** Ends in a colon, and has a hash tag, so that a cluster keeps all keys in one slot. */
    readonly prefix: string,
    readonly sealer: Sealer,
    readonly laneLimits: [length: number, bytes: number],
  ) {
    redis.defineCommand('commit', { numberOfKeys: 1, lua: COMMIT_SCRIPT });
  }

  begin(): Transaction {
    return new Transaction(this);
  }

  async get<T>(name: string): Promise<T | undefined> {
    return (await this.read<T>(name)).value;
  }

  async read<T>(name: string): Promise<Versioned<T>> {
    const sealed = await this.query(name, (redis, key) => redis.get(key));
    return { value: sealed === null ? undefined : this.sealer.open<T>(name, sealed), version: versionOf(sealed) };
  }

  async getField<T>(name: string, field: string): Promise<T | undefined> {
    const sealed = await this.query(name, (redis, key) => redis.hget(key, field));
    return sealed === null ? undefined : this.sealer.open<T>(`${name} ${field}`, sealed);
  }

  async getFields<T>(name: string): Promise<Map<string, T>> {
    const fields = Object.entries(await this.query(name, (redis, key) => redis.hgetall(key)));
    return new Map(fields.map(([field, sealed]) => [field, this.sealer.open<T>(`${name} ${field}`, sealed)]));
  }

  async set(name: string, value: unknown, ttlMs?: number): Promise<void> {
    const tx = this.begin();
    tx.set(name, value, ttlMs);
    await tx.commit();
  }

  /** Reads, changes and writes one value, starting again if another writer came between. */
  async update<T>(name: string, change: (value: T | undefined, tx: Transaction) => T): Promise<T> {
    for (;;) {
      const { value, version } = await this.read<T>(name);
      const tx = this.begin().expect(name, version);
      const changed = change(value, tx);
      tx.set(name, changed);
      try {
        await tx.commit();
        return changed;
      } catch (error) {
        if (!(error instanceof ConflictError)) throw error;
      }
    }
  }

  /** Any other read. `key` is the name with its prefix. */
  async query<T>(name: string, read: (redis: Connection, key: string) => Promise<T>): Promise<T> {
    try {
      gatherWrites(this.redis);
      return await read(this.redis, this.prefix + name);
    } catch (error) {
      throw storeError(error);
    }
  }

  /** The names that start with `start`. One may come twice. */
  async *names(start: string): AsyncGenerator<string> {
    // In a script, so that a cluster runs it on the node that has our slot.
    const script = "return redis.call('SCAN', ARGV[1], 'MATCH', KEYS[1], 'COUNT', 1000)";
    let cursor = '0';
    do {
      const page = await this.query(`${start}*`, (redis, pattern) => redis.eval(script, 1, pattern, cursor));
      const [next, keys] = page as [string, string[]];
      for (const key of keys) yield key.slice(this.prefix.length);
      cursor = next;
    } while (cursor !== '0');
  }

  /** Resolves only if a write succeeds now. */
  async probe(): Promise<void> {
    await this.begin().call('SET', 'probe', 1, 'PX', 1000).commit();
  }

  runScript(checks: string, ops: string): Promise<unknown> {
    return this.query('', (redis, prefix) => (redis as Scripted).commit(prefix, checks, ops));
  }
}
