import { randomUUID } from 'node:crypto';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Config } from '../config/config.js';
import { UserError } from '../config/user-error.js';
import { connect, FAIL_FAST, type Connection, type RedisTarget } from './connection.js';
import { storeError } from './errors.js';
import type { Jobs } from './jobs.js';
import { refuseRootIn } from './managed/data-folder.js';
import { ManagedRedis, type Announce } from './managed/managed.js';
import { Supervisor } from './managed/supervisor.js';
import { Sealer } from './sealer.js';
import { raiseFormat, STAMP } from './stamp.js';
import { keyFileOf, unlock } from './store-key.js';
import { Store } from './store.js';

/** A `reader` is a command that creates no store, key or folder where there is none. */
export type Role = 'daemon' | 'command' | 'reader';

export type Unlock = typeof unlock;

export interface Storage {
  store: Store;
  /** There is no store yet, and a reader has an empty stand-in. */
  blank: boolean;
  /** Whether the managed Redis is away for want of disk space. */
  diskFull: () => boolean;
  /** Loads BullMQ, which takes longer than most commands do. Call it once. */
  openJobs(): Promise<Jobs>;
  close(): Promise<void>;
}

/** What a reader has found in place of a store. */
export function describeBlank(config: Config): { text: string; fix: string } {
  const nothing = `nothing is stored in ${isManaged(config) ? config.dataDir : 'the configured Redis'}`;
  if (config.file) return { text: `The bridge has not run yet: ${nothing}`, fix: 'Start it with `saltbridge run`.' };
  return {
    text: `No bridge is set up in ${config.folder}: there is no saltbridge.yaml, and ${nothing}`,
    fix: 'Go to its folder, or give --config FILE. For a new bridge, run `saltbridge init` or `saltbridge run`.',
  };
}

function isManaged({ redis: { url, sentinels, cluster } }: Config): boolean {
  return url === undefined && sentinels.length === 0 && cluster.length === 0;
}

/**
 * Connects to the configured Redis, or to the managed one, which is started if need be and kept running.
 * Throws `UserError` when Redis cannot be had, or the store cannot be opened. Only a daemon raises the format here.
 */
export async function openStorage(
  config: Config,
  role: Role,
  announce: Announce,
  findSealer: Unlock = unlock,
): Promise<Storage> {
  const daemon = role === 'daemon';
  if (role === 'command' && !config.storeKey && !existsSync(keyFileOf(config))) {
    refuseRootIn(config.dataDir);
  }
  const server = isManaged(config) ? serverFor(config.dataDir, role, announce) : undefined;
  await server?.ensure();
  const target: RedisTarget = server ? { url: server.socket } : config.redis;
  const redis = connect(target, { ...FAIL_FAST, connectionName: `saltbridge-${role}` });
  const supervisor = server && new Supervisor(server, redis, announce);
  const prefix = `{${config.redis.prefix}}:`;
  let jobs: Jobs | undefined;

  async function openJobs(): Promise<Jobs> {
    const { Jobs } = await import('./jobs.js');
    return (jobs = new Jobs(target, `${prefix}jobs`));
  }

  async function close(): Promise<void> {
    await supervisor?.stopWatching();
    await jobs?.close();
    await supervisor?.shutDown(daemon ? 'saltbridge-daemon' : 'saltbridge-');
    redis.disconnect();
  }

  try {
    await ready(redis, server ? 120_000 : 5000);
    const blank = role === 'reader' && !(await redis.exists(prefix + STAMP));
    const sealer = blank ? new Sealer(randomUUID()) : await findSealer(redis, prefix, config);
    if (daemon) supervisor?.keepRewriting();
    const { laneLength, laneMegabytes } = config.limits;
    const store = new Store(redis, prefix, sealer, [laneLength, laneMegabytes * 2 ** 20]);
    if (daemon) await raiseFormat(store);
    return { store, blank, diskFull: () => supervisor?.diskFull ?? false, openJobs, close };
  } catch (error) {
    await close();
    throw error instanceof UserError || 'syscall' in Object(error) ? error : storeError(error);
  }
}

function serverFor(dataDir: string, role: Role, announce: Announce): ManagedRedis {
  if (role !== 'reader' || ManagedRedis.hasRunIn(dataDir)) {
    return new ManagedRedis(dataDir, announce, role === 'daemon' ? role : 'command');
  }
  const folder = mkdtempSync(join(tmpdir(), 'saltbridge-blank-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return new ManagedRedis(folder, announce, 'stand-in');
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
