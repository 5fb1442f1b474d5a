import type { Store } from './store.js';

export interface RedisReport {
  version: string;
  /** Settings under which messages can be lost, each with its fix. */
  risks: { text: string; fix: string }[];
}

export async function inspectRedis(store: Store): Promise<RedisReport> {
  // In a script, so that a cluster asks the node that has our keys. INFO, because hosted services disable CONFIG.
  const info = String(await store.query('', (redis, key) => redis.eval("return redis.call('INFO')", 1, key)));
  const field = (name: string): string | undefined => new RegExp(`^${name}:(.*)$`, 'm').exec(info)?.[1];
  const fsync = await store.query('', (redis) => redis.config('GET', 'appendfsync')).catch(() => []);
  const version = field('redis_version') ?? 'unknown';

  const risks: RedisReport['risks'] = [];
  if (version.localeCompare('6.2', 'en', { numeric: true }) < 0) {
    risks.push({ text: `Redis ${version} is too old.`, fix: 'Use Redis 6.2 or later, or Valkey.' });
  }
  if (field('maxmemory_policy') !== 'noeviction') {
    risks.push({ text: 'Redis may evict messages and keys.', fix: 'Set `maxmemory-policy noeviction`.' });
  }
  if (field('aof_enabled') !== '1') {
    risks.push({ text: 'Redis does not persist each write.', fix: 'Set `appendonly yes` and `appendfsync always`.' });
  } else if (((fsync as string[])[1] ?? 'always') !== 'always') {
    risks.push({ text: 'Redis may not persist its last writes in a power cut.', fix: 'Set `appendfsync always`.' });
  }
  return { version, risks };
}
