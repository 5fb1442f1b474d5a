import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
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
    /** Copies its files as they are now. The function that it returns kills Redis and starts it from that copy. */
    copy() {
      const [files, copy] = [join(dir, 'appendonlydir'), join(dir, 'copy')];
      child.kill('SIGSTOP');
      cpSync(files, copy, { recursive: true });
      child.kill('SIGCONT');
      return async () => {
        await redis.kill();
        rmSync(files, { recursive: true });
        renameSync(copy, files);
        await redis.start();
      };
    },
    async close() {
      client.disconnect();
      await redis.kill();
      rmSync(dir, { recursive: true, force: true, maxRetries: 5 });
    },
  };
  return redis.start();
}
