import { randomUUID } from 'node:crypto';
import { createReadStream, createWriteStream, existsSync } from 'node:fs';
import { open, readdir, rename, rm, stat, utimes } from 'node:fs/promises';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { openStream, sealStream } from '../sealed-stream.js';

interface Keys {
  former: Uint8Array;
  next: Uint8Array;
}

/** Seals every file anew, and keeps its age. Each is replaced whole, and one that was done already is left alone. */
export async function resealFiles(folder: string, keys: Keys, damaged: (path: string) => void): Promise<void> {
  if (!existsSync(folder)) return;
  for (const entry of await readdir(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.name.endsWith('.part')) await rm(path, { force: true });
    else if (entry.isFile() && !(await opens(path, keys.next)) && !(await reseal(folder, path, keys))) damaged(path);
  }
  await syncFolder(folder);
}

/** Makes new names in a folder outlast a power cut. */
export async function syncFolder(folder: string): Promise<void> {
  const handle = await open(folder);
  await handle.sync().finally(() => handle.close());
}

async function opens(path: string, key: Uint8Array): Promise<boolean> {
  const file = createReadStream(path);
  const firstChunk = openStream(file, key)[Symbol.asyncIterator]().next();
  return firstChunk.then(() => true, falseIfDamaged).finally(() => file.destroy());
}

async function reseal(folder: string, path: string, { former, next }: Keys): Promise<boolean> {
  const draft = join(folder, `${randomUUID()}.part`);
  const { atime, mtime } = await stat(path);
  try {
    const content = openStream(createReadStream(path), former);
    await pipeline(sealStream(content, next), createWriteStream(draft, { mode: 0o600, flush: true }));
    await utimes(draft, atime, mtime);
    await rename(draft, path);
    return true;
  } catch (error) {
    return falseIfDamaged(error);
  } finally {
    await rm(draft, { force: true });
  }
}

/** Trouble with the disk must stop the rotation, while the old key is still there. */
function falseIfDamaged(error: unknown): false {
  if ('syscall' in Object(error)) throw error;
  return false;
}
