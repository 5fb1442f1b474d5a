import type { Core } from '../relay/core.js';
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

export function recordAudit({ log, store, directory }: Core, tx: Transaction, record: AuditRecord): void {
  const { user, chat, command, outcome } = record;
  log.info({ user, chat, command, outcome }, 'audit');
  // Guests have a list of their own, so that they cannot push the admins' records out.
  const name = directory.rooms.permissions.levelOf(user) === 'guest' ? 'audit:guests' : 'audit:members';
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
