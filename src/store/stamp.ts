import { UserError } from '../config/user-error.js';
import type { Connection } from './connection.js';
import type { Sealer } from './sealer.js';
import { requireNoDaemon } from './stopped.js';
import type { Store } from './store.js';

/** Format 1's records are read as they are, but for its links, which relay/links/upgrade.ts moves. */
export const FORMAT = 2;
export const STAMP = 'format';
/** Set by a rotation. Every commit checks it, so that a daemon which was cut off cannot write under the old key. */
export const KEY_ID = 'key-id';

/** What every process reads first. It is JSON, so that it can be read without the key. */
export interface Stamp {
  format: number;
  /** A sealed value, to recognise the key by. */
  check: string;
  /** When the key was last rotated. */
  rotated?: string;
  /** The key before this one, sealed, until its rotation is finished. */
  former?: string;
  /** `FormerFileKey[]`, sealed. */
  fileKeys?: string;
}

export interface FormerFileKey {
  key: Uint8Array;
  until: number;
}

export function newStamp(sealer: Sealer): Stamp {
  return { format: FORMAT, check: sealer.seal(STAMP, true) };
}

/** Throws `UserError` for a format that is newer than ours. */
export async function readStamp(redis: Connection, prefix: string): Promise<Stamp | undefined> {
  const text = await redis.get(prefix + STAMP);
  const stamp = text === null ? undefined : (JSON.parse(text) as Stamp);
  if (stamp && stamp.format > FORMAT) {
    throw new UserError(
      `The store has format ${stamp.format}, and this saltbridge knows only ${FORMAT}. Upgrade saltbridge.`,
    );
  }
  return stamp;
}

export function formerFileKeys({ fileKeys }: Stamp, sealer: Sealer): FormerFileKey[] {
  return fileKeys ? sealer.open<FormerFileKey[]>(STAMP, fileKeys).filter(({ until }) => until > Date.now()) : [];
}

/** Shuts older versions out. Call it before writing anything that they would misread. */
export async function raiseFormat(store: Store): Promise<void> {
  const older = async (): Promise<Stamp | undefined> => {
    const stamp = await store.query('', readStamp);
    return stamp && stamp.format < FORMAT ? stamp : undefined;
  };
  if (!(await older())) return;
  try {
    await requireNoDaemon(store, 'A daemon of an older saltbridge is using this store. Stop every one of those first.');
  } catch (error) {
    // Otherwise it was one like us, which started at the same time and came first.
    if (await older()) throw error;
  }
  const stamp = await older();
  if (!stamp) return;
  const tx = store.begin().evenWhenFull();
  await tx.call('SET', STAMP, JSON.stringify({ ...stamp, format: FORMAT })).commit();
}
