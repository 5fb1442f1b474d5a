import { spawn } from 'node:child_process';
import { hash } from 'node:crypto';
import { existsSync, lstatSync, mkdirSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createConnection } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { UserError } from '../../config/user-error.js';
import { refuseRootIn, requireSpace } from './data-folder.js';
import { findRedis } from './redis-binary.js';

const START_MS = 15_000;

export type Announce = (news: string, level?: 'error') => void;

/** A durable Redis in the data folder, on a private socket. Every process that uses the folder shares it. */
export class ManagedRedis {
  readonly socket: string;
  private readonly folder: string;

  constructor(
    dataDir: string,
    private readonly announce: Announce,
    /** A `stand-in` is one command's own, and is thrown away afterwards. */
    private readonly use: 'daemon' | 'command' | 'stand-in',
  ) {
    this.folder = join(dataDir, 'redis');
    if (use === 'command' && !ManagedRedis.hasRunIn(dataDir)) refuseRootIn(dataDir);
    mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    this.socket = socketPath(this.folder);
  }

  /** Throws if the folder may not be read. */
  static hasRunIn(dataDir: string): boolean {
    return statSync(join(dataDir, 'redis'), { throwIfNoEntry: false }) !== undefined;
  }

  /** Adopts the server that is there, or starts one. Resolves to whether it started one. */
  async ensure(): Promise<boolean> {
    if (await this.listening()) return false;
    if (this.use === 'command') refuseRootIn(this.folder);
    requireSpace(this.folder);
    const { path, env } = await findRedis(this.announce);
    // Redis would happily start a second server on the same files.
    const unlock = await lock(join(this.folder, 'start.lock'));
    try {
      if (await this.listening()) return false;
      const log = join(this.folder, 'redis.log');
      const settings = {
        port: '0',
        unixsocket: this.socket,
        unixsocketperm: '700',
        dir: this.folder,
        pidfile: join(this.folder, 'redis.pid'),
        logfile: log,
        loglevel: 'warning',
        save: '',
        appendonly: 'yes',
        appendfsync: 'always',
        // Keeps a message's links in the compact encoding. This spelling works on Redis 6, 7 and Valkey.
        'hash-max-ziplist-value': '512',
      };
      const args = Object.entries(settings).flatMap(([name, value]) => [`--${name}`, value]);
      // Detached, so that Ctrl-C reaches the daemon alone, which still has commits to make.
      const detached = this.use !== 'stand-in';
      const child = spawn(path, args, { argv0: 'redis-server', env, detached, stdio: 'ignore' });
      child.on('error', () => {}).unref();
      const deadline = Date.now() + START_MS;
      while (!(await this.listening())) {
        if (child.exitCode !== null || child.signalCode !== null || Date.now() > deadline) {
          throw new UserError(`Redis (${path}) did not start. See ${log}.`);
        }
        await sleep(10);
      }
      return true;
    } finally {
      unlock();
    }
  }

  /** Waits for the server to end, after a SHUTDOWN. */
  async ended(): Promise<void> {
    for (let waited = 0; waited < 5000 && existsSync(this.socket); waited += 10) await sleep(10);
  }

  private listening(): Promise<boolean> {
    return new Promise((resolve) => {
      const socket = createConnection(this.socket, () => resolve(Boolean(socket.destroy())));
      // Any other error, such as a full backlog, comes from a server that is alive.
      socket.on('error', ({ code }: NodeJS.ErrnoException) => resolve(code !== 'ENOENT' && code !== 'ECONNREFUSED'));
    });
  }
}

/** A socket's path must be under 104 bytes on macOS, and 108 on Linux. */
function socketPath(folder: string): string {
  const inFolder = join(folder, 'redis.sock');
  if (Buffer.byteLength(inFolder) < 100) return inFolder;
  // Not TMPDIR, which may be long too, and may differ between two terminals.
  const short = `/tmp/saltbridge-${hash('sha256', folder, 'hex').slice(0, 16)}`;
  mkdirSync(short, { recursive: true, mode: 0o700 });
  const { uid, mode } = lstatSync(short);
  if (uid !== process.getuid?.() || mode & 0o077) throw new UserError(`${short} is not private. Remove it.`);
  return join(short, 'redis.sock');
}

async function lock(file: string): Promise<() => void> {
  for (;;) {
    try {
      writeFileSync(file, String(process.pid), { flag: 'wx' });
      return () => rmSync(file, { force: true });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'EEXIST') throw error;
    }
    if (abandoned(file)) rmSync(file, { force: true });
    await sleep(20);
  }
}

function abandoned(lockFile: string): boolean {
  try {
    process.kill(Number(readFileSync(lockFile, 'utf8')) || process.pid, 0);
    return Date.now() - statSync(lockFile).mtimeMs > 2 * START_MS;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}
