// The folder beside a key file, which holds the client's state and its lock.
import {
  closeSync,
  existsSync,
  fstatSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
  type BigIntStats,
} from 'node:fs';
import { uptime } from 'node:os';
import { dirname, join } from 'node:path';
import { UserError } from '../../config/user-error.js';
import { errorCode } from '../../contract/failure.js';
import { toBuffer } from '../../protocol/bytes.js';
import type { Identity } from '../../protocol/keys.js';
import { Sealer } from '../../store/sealer.js';
import { stateFrom, type State, type Storage } from './state.js';

const PLACE = 'client state';

interface Saved {
  state: State;
  address: string;
  /** Of the file that this was written to. A copy has another. */
  stamp: string;
}

/** Holds the folder's lock until the process ends. Throws `UserError` if another client has it. */
export function openStateFolder(keyFile: string, identity: Identity, address: string): Storage {
  const folder = `${realpathSync(keyFile)}.state`;
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  lock(folder, keyFile);
  const file = join(folder, 'sessions');
  const sealer = new Sealer(toBuffer(identity.seed).toString('hex'));
  const currentStamp = (): string | undefined =>
    existsSync(file) ? stampOf(statSync(file, { bigint: true })) : undefined;
  let stamp = currentStamp();
  let state = stamp ? load() : stateFrom();

  function load(): State {
    const sealed = readFileSync(file, 'utf8');
    let saved: Saved;
    try {
      saved = sealer.open<Saved>(PLACE, sealed);
    } catch {
      throw new UserError(`${file} is damaged, or belongs to another key. Delete it to start with new sessions.`);
    }
    // The original of a copy may have gone on, and have used the message keys that come next here.
    if (saved.stamp !== stamp || saved.address !== address) {
      for (const held of saved.state.sessions) held.retired = true;
      saved.state.offers = [];
    }
    return stateFrom(saved.state);
  }

  function commit<T>(edit: (state: State) => T): T {
    // A process id says nothing about a client in another container, or on another machine.
    if (currentStamp() !== stamp) {
      throw new UserError(`Another program has changed ${file}. Is a second client running?`);
    }
    const next = structuredClone(state);
    const result = edit(next);
    rmSync(`${file}.new`, { force: true });
    writeDurably(`${file}.new`, (stamp) => sealer.seal(PLACE, { state: next, address, stamp } satisfies Saved));
    renameSync(`${file}.new`, file);
    syncFolder(folder);
    [state, stamp] = [next, currentStamp()];
    return result;
  }

  return { read: () => Promise.resolve(state), change: (edit) => new Promise((resolve) => resolve(commit(edit))) };
}

/** Writes a new file that only its owner can read. */
export function writeDurably(file: string, content: (stamp: string) => string): void {
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  const descriptor = openSync(file, 'wx', 0o600);
  try {
    writeFileSync(descriptor, content(stampOf(fstatSync(descriptor, { bigint: true }))));
    fsyncSync(descriptor);
  } finally {
    closeSync(descriptor);
  }
}

function stampOf({ ino, birthtimeNs }: BigIntStats): string {
  return `${ino} ${birthtimeNs}`;
}

function syncFolder(folder: string): void {
  // Windows cannot sync a folder.
  if (process.platform === 'win32') return;
  const descriptor = openSync(folder, 'r');
  fsyncSync(descriptor);
  closeSync(descriptor);
}

/** Each client writes a file of its own and then looks for others, so two can never both take over from a dead one. */
function lock(folder: string, keyFile: string): void {
  const own = join(folder, `lock.${process.pid}`);
  writeFileSync(own, '', { mode: 0o600 });
  process.once('exit', () => rmSync(own, { force: true }));
  for (const name of readdirSync(folder)) {
    const [file, pid] = [join(folder, name), Number(/^lock\.(\d+)$/.exec(name)?.[1])];
    if (!pid || file === own) continue;
    const writtenAt = statSync(file, { throwIfNoEntry: false })?.mtimeMs ?? 0;
    if (writtenAt > Date.now() - uptime() * 1000 && isRunning(pid)) {
      throw new UserError(
        `Another client (process ${pid}) is using ${keyFile}. Close it first. If there is none, delete ${file}.`,
      );
    }
    rmSync(file, { force: true });
  }
}

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return errorCode(error) === 'EPERM';
  }
}
