import type { Config } from '../config/config.js';
import { UserError } from '../config/user-error.js';
import { connect, FAIL_FAST, type Connection, type RedisTarget } from './connection.js';
import { storeError } from './errors.js';
import type { Jobs } from './jobs.js';
import { ManagedRedis } from './managed/managed.js';
import { unlock } from './store-key.js';
import { Store } from './store.js';

const REWRITE_MS = 3_600_000;

export interface Storage {
  store: Store;
  /** Loads BullMQ, which takes longer than most commands do. Call it once. */
  openJobs(): Promise<Jobs>;
  close(): Promise<void>;
}

/**
 * Connects to the configured Redis, or to the managed one, which is started if need be and kept running.
 * Throws `UserError` when Redis cannot be had, or the store cannot be opened.
 */
export async function openStorage(
  config: Config,
  role: 'daemon' | 'command',
  announce: (news: string) => void,
): Promise<Storage> {
  const { url, sentinels, cluster } = config.redis;
  const external = url !== undefined || sentinels.length > 0 || cluster.length > 0;
  const managed = external ? undefined : new ManagedRedis(config.dataDir, announce);
  await managed?.ensure();
  const target: RedisTarget = managed ? { url: managed.socket } : config.redis;
  const redis = connect(target, { ...FAIL_FAST, connectionName: `saltbridge-${role}` });
  const prefix = `{${config.redis.prefix}}:`;
  let jobs: Jobs | undefined;
  // From the start, since another command may be shutting the server down just now.
  const stopReviving = managed && revive(managed, redis, announce);
  let rewriting: NodeJS.Timeout | undefined;

  async function openJobs(): Promise<Jobs> {
    const { Jobs } = await import('./jobs.js');
    return (jobs = new Jobs(target, `${prefix}jobs`));
  }

  async function close(): Promise<void> {
    clearInterval(rewriting);
    await stopReviving?.();
    await jobs?.close();
    if (managed) await shutDown(managed, redis, role === 'daemon' ? 'saltbridge-daemon' : 'saltbridge-');
    redis.disconnect();
  }

  try {
    await ready(redis, managed ? 120_000 : 5000);
    const sealer = await unlock(redis, prefix, config);
    if (managed && role === 'daemon') rewriting = keepRewriting(redis);
    const { laneLength, laneMegabytes } = config.limits;
    return { store: new Store(redis, prefix, sealer, [laneLength, laneMegabytes * 2 ** 20]), openJobs, close };
  } catch (error) {
    await close();
    throw error instanceof UserError || 'syscall' in Object(error) ? error : storeError(error);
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

/** Restarts the server when it dies. Returns the function that ends this. */
function revive(managed: ManagedRedis, redis: Connection, announce: (news: string) => void): () => Promise<void> {
  let restarting: Promise<void> | undefined;
  const restart = (): void => {
    restarting ??= managed
      .ensure()
      .then((restarted) => (restarted ? announce('Redis had stopped, and was started again') : undefined))
      .catch((error: Error) => announce(error.message))
      .finally(() => (restarting = undefined));
  };
  redis.on('close', restart);
  return async () => {
    redis.off('close', restart);
    await restarting;
  };
}

/** Rewrites the server's file, so that old ratchet keys leave the disk. */
function keepRewriting(redis: Connection): NodeJS.Timeout {
  const rewrite = (): void => void redis.bgrewriteaof().catch(() => {});
  // At the start too, for a daemon that never lives for an hour.
  rewrite();
  return setInterval(rewrite, REWRITE_MS).unref();
}

/** Leaves the server to any other client whose name starts with `others`. */
async function shutDown(managed: ManagedRedis, redis: Connection, others: string): Promise<void> {
  // Or else two that leave together would each leave it to the other.
  await redis.client('SETNAME', 'leaving').catch(() => {});
  const clients = await redis.client('LIST').catch(() => undefined);
  if (typeof clients !== 'string' || clients.includes(` name=${others}`)) return;
  // The server hangs up instead of answering.
  await redis.shutdown().catch(() => {});
  await managed.ended();
}
