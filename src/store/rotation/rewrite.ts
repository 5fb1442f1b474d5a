import { setTimeout as sleep } from 'node:timers/promises';
import type { Redis } from 'ioredis';
import type { Store } from '../store.js';

const POLL_MS = 50;
const BUSY = /^(?:aof_rewrite_in_progress|aof_rewrite_scheduled|rdb_bgsave_in_progress):1/m;

/**
 * Has Redis write its files afresh, so that they hold the new values and none of the old.
 * Resolves to false if it does not allow that, as hosted services do not.
 */
export async function rewriteRedisFiles(store: Store): Promise<boolean> {
  const connection = await store.query('', (redis) => Promise.resolve(redis));
  const servers = 'nodes' in connection ? connection.nodes('master') : [connection];
  return (await Promise.all(servers.map((redis) => store.query('', () => rewrite(redis))))).every(Boolean);
}

async function rewrite(redis: Redis): Promise<boolean> {
  try {
    const appends = (await whenIdle(redis)).includes('aof_enabled:1');
    if (appends) await run(redis, 'BGREWRITEAOF', 'aof_last_bgrewrite_status');
    const [, schedule] = await redis.config('GET', 'save');
    if (schedule) await run(redis, 'BGSAVE', 'rdb_last_bgsave_status');
    return true;
  } catch (error) {
    if (/NOPERM|unknown command|not allowed|disabled/i.test((error as Error).message)) return false;
    throw error;
  }
}

async function run(redis: Redis, command: string, status: string): Promise<void> {
  await redis.call(command);
  if ((await whenIdle(redis)).includes(`${status}:ok`)) return;
  throw new Error(`${command} did not succeed; see Redis's log`);
}

async function whenIdle(redis: Redis): Promise<string> {
  for (; ; await sleep(POLL_MS)) {
    const info = await redis.info('persistence');
    if (!BUSY.test(info)) return info;
  }
}
