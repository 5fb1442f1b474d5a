import type { Config } from '../config/config.js';
import { UserError } from '../config/user-error.js';
import { connect, FAIL_FAST, type Connection, type RedisTarget } from './connection.js';
import type { Jobs } from './jobs.js';
import { ManagedRedis } from './managed.js';
import { unlock } from './store-key.js';
import { Store } from './store.js';

const DAEMON = 'saltbridge-daemon';
const REWRITE_MS = 3_600_000;

export interface Storage {
  store: Store;
  /** Loads BullMQ, which takes longer than most commands do. Call it once. */
  openJobs(): Promise<Jobs>;
  close(): Promise<void>;
}

/**
 * Connects to the configured Redis, or to the managed one, which is started if need be. A daemon also keeps the
 * managed one running. Throws `UserError` when Redis cannot be had, or the store cannot be opened.
 */
export async function openStorage(
  config: Config,
  role: 'daemon' | 'command',
  announce: (news: string) => void,
): Promise<Storage> {
  const { url, sentinels, cluster } = config.redis;
  const external = url !== undefined || sentinels.length > 0 || cluster.length > 0;
  const managed = external ? undefined : new ManagedRedis(config.dataDir, announce);
  const started = await managed?.ensure();
  const target: RedisTarget = managed ? { url: managed.socket } : config.redis;
  const connectionName = role === 'daemon' ? DAEMON : undefined;
  const redis = connect(target, { ...FAIL_FAST, connectionName });
  const prefix = `{${config.redis.prefix}}:`;
  let jobs: Jobs | undefined;
  let stopTending = (): Promise<void> => Promise.resolve();

  async function openJobs(): Promise<Jobs> {
    const { Jobs } = await import('./jobs.js');
    return (jobs = new Jobs(target, `${prefix}jobs`));
  }

  async function close(): Promise<void> {
    await stopTending();
    await jobs?.close();
    if (managed && (started || role === 'daemon')) await shutDown(managed, redis, role === 'daemon' ? 1 : 0);
    redis.disconnect();
  }

  try {
    await ready(redis, managed ? 120_000 : 5000);
    const sealer = await unlock(redis, prefix, config);
    if (managed && role === 'daemon') stopTending = tend(managed, redis, announce);
    const { laneLength, laneMegabytes } = config.limits;
    return { store: new Store(redis, prefix, sealer, [laneLength, laneMegabytes * 2 ** 20]), openJobs, close };
  } catch (error) {
    await close();
    throw error;
  }
}

function ready(redis: Connection, patienceMs: number): Promise<void> {
  return new Promise((resolve, reject) => {
    let cause = 'no answer';
    const remember = (error: Error): string => (cause = error.message || cause);
    const timer = setTimeout(() => {
      reject(new UserError(`Cannot use Redis (${cause}). Check that it runs, and check \`redis\` or REDIS_URL.`));
    }, patienceMs);
    redis.on('error', remember);
    redis.once('ready', () => {
      clearTimeout(timer);
      redis.off('error', remember);
      resolve();
    });
  });
}

/** Restarts the server when it dies, and rewrites its file so that old ratchet keys leave the disk. */
function tend(managed: ManagedRedis, redis: Connection, announce: (news: string) => void): () => Promise<void> {
  let restarting: Promise<void> | undefined;
  const restart = (): void => {
    restarting ??= managed
      .ensure()
      .then((restarted) => (restarted ? announce('Redis had stopped, and was started again') : undefined))
      .catch((error: Error) => announce(error.message))
      .finally(() => (restarting = undefined));
  };
  const rewrite = (): void => void redis.bgrewriteaof().catch(() => {});
  redis.on('close', restart);
  // At the start too, for a daemon that never lives for an hour.
  rewrite();
  const timer = setInterval(rewrite, REWRITE_MS).unref();
  return async () => {
    redis.off('close', restart);
    clearInterval(timer);
    await restarting;
  };
}

/** Leaves the server to any other daemon that is using it. */
async function shutDown(managed: ManagedRedis, redis: Connection, ownDaemons: number): Promise<void> {
  const clients = await redis.client('LIST').catch(() => undefined);
  if (typeof clients !== 'string' || clients.split(`name=${DAEMON} `).length - 1 > ownDaemons) return;
  // The server hangs up instead of answering.
  await redis.shutdown().catch(() => {});
  await managed.ended();
}
