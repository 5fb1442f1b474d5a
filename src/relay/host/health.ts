import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';

const WARNING_MS = 86_400_000;

export interface AdapterHealth {
  name: string;
  /** `ready` has nothing to connect to. `stopped` has, but no daemon is doing so. */
  state: 'ready' | 'connecting' | 'connected' | 'failing' | 'stopped';
  problem?: string;
  /** The latest set-up mistake, for a day. */
  warning?: string;
}

type Health = Pick<AdapterHealth, 'state' | 'problem'>;

export function recordHealth(tx: Transaction, adapter: string, health: Health): void {
  tx.set(`health:${adapter}`, health);
  if (health.state === 'connecting') tx.call('DEL', `warning:${adapter}`);
}

export function recordWarning(tx: Transaction, adapter: string, problem: string): void {
  tx.set(`warning:${adapter}`, problem, WARNING_MS);
}

/** As the daemon that listens for the adapter last saw it. */
export async function readHealth(store: Store, name: string): Promise<AdapterHealth> {
  const [health = { state: 'ready' } satisfies Health, warning, owned] = await Promise.all([
    store.get<Health>(`health:${name}`),
    store.get<string>(`warning:${name}`),
    store.query(`lease:listen:${name}`, (redis, key) => redis.exists(key)),
  ]);
  return { name, ...(owned || health.state === 'ready' ? health : { state: 'stopped' }), warning };
}
