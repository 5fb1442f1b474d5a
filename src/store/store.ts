import { EventEmitter } from 'node:events';
import { gatherWrites, type Connection } from './connection.js';
import { ConflictError, storeError } from './errors.js';
import { COMMIT_SCRIPT } from './script.js';
import type { Sealer } from './sealer.js';
import { Transaction, versionOf, type Claim, type Target } from './transaction.js';

export interface Versioned<T> {
  value: T | undefined;
  /** For `Transaction.expect`. Empty when there is no value. */
  version: string;
}

type Scripted = Connection & { commit(prefix: string, checks: string, ops: string): Promise<unknown> };

/** Sealed values in Redis. Every method throws `StoreError` while Redis is away. */
export class Store implements Target {
  readonly lanes: Target['lanes'] = new EventEmitter();
  private claimant?: Target['claimFor'];

  constructor(
    private readonly redis: Connection,
    /** Ends in a colon, and has a hash tag, so that a cluster keeps all keys in one slot. */
    readonly prefix: string,
    readonly sealer: Sealer,
    readonly laneLimits: [length: number, bytes: number],
  ) {
    redis.defineCommand('commit', { numberOfKeys: 1, lua: COMMIT_SCRIPT });
  }

  /** Lets a worker claim idle lanes in the commits that fill them. */
  onAppend(claimant: Target['claimFor']): void {
    this.claimant = claimant;
  }

  claimFor(lane: string, index: number): Claim | undefined {
    return this.claimant?.(lane, index);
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
