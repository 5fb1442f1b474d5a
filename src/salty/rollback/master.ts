import { Cluster, type Redis } from 'ioredis';
import { Failure } from '../../contract/failure.js';
import type { Connection } from '../../store/connection.js';
import type { Store } from '../../store/store.js';

export const COUNT = 'salty:sessions-count';
export const WITNESSES = 'salty:sessions-witnesses';
const REPLICA_MS = 1000;

// One script, so that the answers are of one moment, and a cluster asks the node that has our keys.
const DESCRIBE = `return {
  redis.call('INFO', 'server') .. redis.call('INFO', 'replication'), redis.call('TIME')[1],
  redis.call('ZSCORE', KEYS[1], 'sent') or '0', redis.call('HGETALL', KEYS[2]) }`;

export interface Description {
  /** Changes when Redis restarts or another takes over. */
  run: string;
  promoted: boolean;
  /** By Redis's clock. */
  seconds: number;
  count: number;
  /** The run in which each witness last agreed with the count, and when. */
  witnesses: { name: string; run: string; seconds: number }[];
}

/** The Redis server that has our keys. */
export class Master {
  private hasReplicas = false;
  /** WAIT holds up all that follows on its connection. */
  private waiter?: { redis: Redis; connected: Promise<void>; beside: unknown };

  private constructor(
    private readonly store: Store,
    private readonly redis: Connection,
    private readonly slot: number,
  ) {}

  static find(store: Store): Promise<Master> {
    return store.query('', async (redis, key) => {
      return new Master(store, redis, redis instanceof Cluster ? await redis.cluster('KEYSLOT', key) : 0);
    });
  }

  /** While this stays the same, so does the server. */
  get socket(): unknown {
    return this.node?.stream;
  }

  async describe(): Promise<Description> {
    const { store } = this;
    const answer = await store.query(COUNT, (redis, key) => redis.eval(DESCRIBE, 2, key, store.prefix + WITNESSES));
    const [info, seconds, count, flat] = answer as [string, string, string, string[]];
    const field = (name: string): string | undefined => new RegExp(`^${name}:(.*)$`, 'm').exec(info)?.[1];
    this.hasReplicas = info.includes('state=online');
    const witnesses = [];
    for (let at = 0; at < flat.length; at += 2) {
      const [run = '', seconds] = flat[at + 1]!.split(' ');
      witnesses.push({ name: flat[at]!, run, seconds: Number(seconds) });
    }
    const run = `${field('run_id')}/${field('master_replid')}`;
    const promoted = Number(field('second_repl_offset')) >= 0;
    return { run, promoted, seconds: Number(seconds), count: Number(count), witnesses };
  }

  /** Whether it is known to have each write on disk before it answers. */
  async isDurable(): Promise<boolean> {
    const settings = await this.node?.config('GET', 'append*').catch(() => []);
    return ['appendonly,yes', 'appendfsync,always'].every((setting) => String(settings).includes(setting));
  }

  /** Resolves once a replica has the commit that gave `count`, and at once where there is none. */
  async replicated(count: number): Promise<void> {
    if (!this.hasReplicas || (await this.waitForReplica(count).catch(() => this.close()))) return;
    throw new Failure('wait', 'waiting for a replica of Redis to catch up', { retryAfterMs: REPLICA_MS });
  }

  close(): void {
    this.waiter?.redis.disconnect();
    this.waiter = undefined;
  }

  private async waitForReplica(count: number): Promise<boolean> {
    if (this.waiter?.beside !== this.socket) this.close();
    if (!this.waiter) {
      const redis = this.node!.duplicate({ lazyConnect: true, connectionName: 'replica-wait' }).on('error', () => {});
      this.waiter = { redis, connected: redis.connect(), beside: this.socket };
    }
    const { redis, connected } = this.waiter;
    await connected;
    // WAIT covers what came before its own connection's last write.
    const key = this.store.prefix + COUNT;
    const [, there, replicas] = await Promise.all([
      redis.set(`${key}-awaited`, count),
      redis.zscore(key, 'sent'),
      redis.wait(1, REPLICA_MS),
    ]);
    return Number(there) >= count && replicas > 0;
  }

  private get node(): Redis | undefined {
    const { redis, slot } = this;
    if (!(redis instanceof Cluster)) return redis;
    return redis.nodes().find(({ options: { host, port } }) => `${host}:${port}` === redis.slots[slot]?.[0]);
  }
}
