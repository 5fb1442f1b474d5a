import type { Logger } from 'pino';
import { UserError } from '../config/user-error.js';
import { wakeDaemons } from '../lanes/wake.js';
import { fanOut, notice } from '../relay/delivery.js';
import type { Directory } from '../rooms/directory.js';
import type { Store } from '../store/store.js';
import { recordAudit } from './audit.js';
import { findRoom } from './rooms.js';
import { counted } from './words.js';

interface Parts {
  store: Store;
  directory: Directory;
  log?: Logger;
}

/** Who does what, outside of chat. `chat` says where they are: a login name, or a client's address. */
interface Deed {
  user: 'cli' | 'page';
  chat: string;
  command: string;
  text: string;
}

/** Does `work`, and puts it in the audit record whether or not it succeeds. */
export async function audited<T>(parts: Parts, deed: Deed, work: () => Promise<T>): Promise<T> {
  let outcome: 'done' | 'failed' = 'failed';
  try {
    const result = await work();
    outcome = 'done';
    return result;
  } finally {
    // Dropping dead letters is one way to mend a full Redis.
    const tx = parts.store.begin().evenWhenFull();
    recordAudit(parts, tx, { ...deed, outcome });
    await tx.commit();
  }
}

export async function sendTest({ store, directory }: Parts, typed: string): Promise<string> {
  const room = findRoom(directory, typed);
  const { name } = room;
  const tx = store.begin();
  const lanes = fanOut(
    tx,
    directory.rooms,
    [room],
    notice(`This is a test of the room ${name}, from the bridge's operator.`),
  );
  if (lanes.length === 0) throw new UserError(`No chat listens to ${name} yet.`);
  await tx.needsSpaceIn(lanes).commit();
  await wakeDaemons(store, lanes);
  return `A test is on its way to ${counted(lanes.length, 'chat')} in ${name}.`;
}
