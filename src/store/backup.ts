import { readPieces, writePiece, type Piece } from './snapshot.js';
import { KEY_ID, raiseFormat, STAMP } from './stamp.js';
import type { Store } from './store.js';

/**
 * What a backup holds, in the order of reading. Positions come before the duplicate checks, and those before the
 * lanes, so that a message which arrives during the backup may be repeated by a restore, but not lost.
 */
const KEPT = [
  ...['rooms', 'admin-token', 'name:', 'speakers:', 'adapter:', 'salty:', 'audit:'],
  // The first two are format 1's, until a daemon has moved them.
  ...['message:', 'alias:', 'm:', 'aliases:', 'merged:', 'thread:', 'mirror:', 'lane:chat:', 'lane:answer:', 'dead'],
];
/** A ratchet that went back in time would use its keys again. */
const NEVER = /^salty:(session|volatile)/;
const BATCH = 200;

export async function* readStore(store: Store, damaged: (name: string) => void): AsyncGenerator<Piece> {
  for (const start of KEPT) {
    // A stream or a list must not be read twice; for other keys it does no harm.
    const appended = new Set<string>();
    for await (const name of store.names(start)) {
      if (NEVER.test(name) || appended.has(name)) continue;
      for await (const piece of readPieces(store, name, damaged)) {
        if (['XADD', 'RPUSH'].includes(piece.command)) appended.add(name);
        yield piece;
      }
    }
  }
}

/** Whether there is an identity, or anything else of Salty's, that a restore would replace. */
export async function holdsIdentity(store: Store): Promise<boolean> {
  for await (const name of store.names('salty:')) if (!NEVER.test(name)) return true;
  return false;
}

/** Replaces everything in the store. */
export async function writeStore(store: Store, pieces: AsyncIterable<Piece>): Promise<void> {
  await raiseFormat(store);
  let tx = store.begin();
  let count = 0;
  const flush = async (): Promise<void> => {
    if (++count % BATCH > 0) return;
    await tx.commit();
    tx = store.begin();
  };
  for await (const name of store.names('')) {
    if (name !== STAMP && name !== KEY_ID) tx.call('DEL', name);
    await flush();
  }
  for await (const piece of pieces) {
    const entry = piece.args[2];
    // Appending a lane's entries afresh also makes the lane pending.
    if (piece.name.startsWith('lane:') && typeof entry === 'object') {
      tx.append(piece.name.slice('lane:'.length), entry.opened);
    } else writePiece(store, tx, piece);
    await flush();
  }
  await tx.commit();
}
