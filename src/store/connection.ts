import type * as IORedis from 'ioredis';
import type { RedisOptions } from 'ioredis';
import { requirePackage } from '../config/require.js';

const { Cluster, Redis } = requirePackage('ioredis') as typeof IORedis;

export type Connection = IORedis.Redis | IORedis.Cluster;

/** Where Redis is: `url` (or a socket's path), or `sentinels` with `master`, or `cluster`. Nodes are `host:port`. */
export interface RedisTarget {
  url?: string;
  sentinels?: string[];
  master?: string;
  cluster?: string[];
  username?: string;
  password?: string;
  tls?: boolean;
}

/** A command fails at once while Redis is away, and is never sent twice: callers decide what is safe to repeat. */
export const FAIL_FAST: RedisOptions = {
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  maxRetriesPerRequest: 0,
  commandTimeout: 5000,
  socketTimeout: 10_000,
};

/** A handful of commits: Redis works on these while the next are made. */
const GATHERED_BYTES = 6000;

/** Reconnects for as long as it is open. */
export function connect(target: RedisTarget, options: RedisOptions): Connection {
  const connection = create(target, options);
  // Whoever sends a command hears of the trouble. Without a listener, ioredis prints every failed attempt.
  connection.on('error', () => {});
  return connection;
}

/**
 * Makes the commands of this turn of the event loop leave in one write, so that Redis also syncs them together.
 * Auto-pipelining would hold each batch until the one before is answered, and busy lanes would move in convoy.
 */
export function gatherWrites(connection: Connection): void {
  if (connection instanceof Cluster || connection.status !== 'ready') return;
  const { stream } = connection;
  if (stream.writableLength > GATHERED_BYTES) stream.uncork();
  if (stream.writableCorked) return;
  stream.cork();
  setImmediate(() => stream.uncork());
}

function create(target: RedisTarget, given: RedisOptions): Connection {
  const { url, sentinels = [], master, cluster = [], username, password, tls } = target;
  const retryStrategy = (attempt: number): number => Math.min(50 * attempt, 500);
  const options: RedisOptions = {
    username,
    password,
    tls: tls ? {} : undefined,
    protocol: 2,
    retryStrategy,
    maxLoadingRetryTime: 250,
    // After a failover, the old master is a replica.
    reconnectOnError: ({ message }) => message.includes('READONLY'),
    ...given,
  };
  if (cluster.length > 0) {
    const { enableOfflineQueue = true, lazyConnect, ...redisOptions } = options;
    return new Cluster(cluster.map(node), {
      enableOfflineQueue,
      lazyConnect,
      clusterRetryStrategy: retryStrategy,
      redisOptions,
    });
  }
  if (sentinels.length === 0) return new Redis(url ?? '', options);
  return new Redis({
    ...options,
    sentinels: sentinels.map(node),
    name: master,
    sentinelRetryStrategy: retryStrategy,
    failoverDetector: true,
    enableTLSForSentinelMode: tls,
  });
}

function node(address: string): { host: string; port: number } {
  const { hostname, port } = new URL(`redis://${address}`);
  return { host: hostname.replace(/^\[|\]$/g, ''), port: Number(port || 6379) };
}
