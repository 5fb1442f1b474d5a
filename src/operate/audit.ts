import type { Logger } from 'pino';
import type { Level } from '../config/schema.js';
import type { Directory } from '../rooms/directory.js';
import type { Store } from '../store/store.js';
import type { Transaction } from '../store/transaction.js';

const KEPT = 10_000;

export interface AuditRecord {
  user: string;
  chat: string;
  command: string;
  /** The arguments. They are stored sealed, and never logged. */
  text: string;
  outcome: 'done' | 'failed' | 'refused' | 'unknown';
}

interface Parts {
  store: Store;
  directory: Directory;
  log?: Logger;
}

/** `level` is what the caller counted as, if that is not their own. A `user` such as `cli` is the operator. */
export function recordAudit(parts: Parts, tx: Transaction, record: AuditRecord, level?: Level): void {
  const { log, store, directory } = parts;
  const { user, chat, command, outcome } = record;
  log?.info({ user, chat, command, outcome }, 'audit');
  const guest = user.includes(':') && (level ?? directory.rooms.permissions.levelOf(user)) === 'guest';
  // Guests have a list of their own, so that they cannot push the admins' records out.
  const name = guest ? 'audit:guests' : 'audit:members';
  tx.call('XADD', name, 'MAXLEN', KEPT, '*', 'record', store.sealer.seal(name, record));
}

/** Oldest first. */
export async function readAudit(store: Store): Promise<(AuditRecord & { time: string })[]> {
  const records = [];
  for (const name of ['audit:members', 'audit:guests']) {
    for (const [id, [, sealed = '']] of await store.query(name, (redis, key) => redis.xrange(key, '-', '+'))) {
      records.push({ time: new Date(parseInt(id)).toISOString(), ...store.sealer.open<AuditRecord>(name, sealed) });
    }
  }
  return records.sort((a, b) => a.time.localeCompare(b.time));
}
