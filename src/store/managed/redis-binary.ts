import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { UserError } from '../../config/user-error.js';
import { libraryPath, unpackDebianPackage } from './debian.js';

export interface RedisBinary {
  path: string;
  env: Record<string, string>;
}

export function cacheFolder(): string {
  return join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'saltbridge');
}

/** An installed Redis or Valkey, or else one from the system's package source. Start it as `redis-server` (argv0). */
export async function findRedis(announce: (news: string) => void): Promise<RedisBinary> {
  const installed = onPath('redis-server') ?? onPath('valkey-server');
  if (installed) return { path: installed, env: {} };
  let cause = '';
  try {
    if (onPath('apt-get')) return await fromDebian(announce);
    if (onPath('brew')) return await fromHomebrew(announce);
  } catch (error) {
    cause = ` (fetching one failed: ${(error as Error).message.trim().split('\n').at(-1)})`;
  }
  throw new UserError(`Install Redis or Valkey so that redis-server is on the PATH, or set REDIS_URL${cause}.`);
}

async function fromDebian(announce: (news: string) => void): Promise<RedisBinary> {
  const folder = join(cacheFolder(), 'redis-tools');
  if (!existsSync(folder)) announce(`Fetching Redis from the system's package source into ${folder}`);
  await unpackDebianPackage('redis-tools', folder);
  // Debian's redis-server is a link to this program, which goes by the name it was started under.
  return { path: join(folder, 'usr/bin/redis-check-rdb'), env: { LD_LIBRARY_PATH: await libraryPath(folder) } };
}

async function fromHomebrew(announce: (news: string) => void): Promise<RedisBinary> {
  announce('Installing Redis with Homebrew');
  const run = promisify(execFile);
  await run('brew', ['install', 'redis']);
  const { stdout } = await run('brew', ['--prefix', 'redis']);
  return { path: join(stdout.trim(), 'bin/redis-server'), env: {} };
}

function onPath(name: string): string | undefined {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return folders.map((folder) => join(folder, name)).find((path) => existsSync(path));
}
