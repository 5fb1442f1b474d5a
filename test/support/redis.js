import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { findRedis } from '../../dist/src/store/managed/redis-binary.js';
import { freePort } from './ports.js';
import { until } from './wait.js';

export const DURABLE = ['appendonly yes', 'appendfsync always'];

/** A real Redis on a loopback port. `settings` are lines of its configuration file. */
export async function startRedis(settings = DURABLE, args = [], moreEnv = {}) {
  const { path, env } = await findRedis(console.error);
  const dir = mkdtempSync(join(tmpdir(), 'saltbridge-redis-'));
  const port = await freePort();
  const file = join(dir, 'redis.conf');
  writeFileSync(file, [`port ${port}`, 'bind 127.0.0.1', `dir ${dir}`, 'save ""', ...settings].join('\n'));
  const client = new Redis(port, '127.0.0.1', {
    retryStrategy: () => 50,
    maxRetriesPerRequest: 1,
    lazyConnect: true,
    protocol: 2,
  });
  client.on('error', () => {});
  let child;
  let exited;
  const redis = {
    port,
    url: `redis://127.0.0.1:${port}`,
    client,
    async start() {
      child = spawn(path, [file, ...args], { argv0: 'redis-server', env: { ...env, ...moreEnv }, stdio: 'ignore' });
      exited = once(child, 'exit');
      await until(() => client.ping());
      return redis;
    },
    async kill() {
      child.kill('SIGKILL');
      await exited;
    },
    async close() {
      client.disconnect();
      await redis.kill();
      rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
    },
  };
  return redis.start();
}
