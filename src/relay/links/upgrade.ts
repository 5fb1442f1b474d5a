// Format 1 has a key for each alias, a long key for each message, and objects in place of packed records.
import type { Logger } from 'pino';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import type { Origin } from './origin.js';
import { aliasPlace, messageKey, packCopies, packOrigin, type Copies } from './records.js';

/** A restore removes this with everything else, so the links of an old backup are moved too. */
const DONE = 'links-packed';
const BATCH = 200;

type Mover = (store: Store, tx: Transaction, name: string, ttlMs: number) => Promise<void>;

/** Each key moves in one commit and overwrites nothing, so this may be cut short, or run by two daemons at once. */
export async function upgradeLinks(store: Store, log: Logger): Promise<void> {
  if (await store.query(DONE, (redis, key) => redis.exists(key))) return;
  let announced = false;
  const moveAll = async (start: string, move: Mover): Promise<void> => {
    for await (const names of batches(store.names(start))) {
      if (!announced) log.info('Moving the links of an older saltbridge to their new form. This happens once.');
      announced = true;
      const tx = store.begin().evenWhenFull();
      const moveOne = async (name: string): Promise<void> => {
        const ttlMs = await store.query(name, (redis, key) => redis.pttl(key));
        if (ttlMs > 0) await move(store, tx, name, ttlMs);
        tx.call('DEL', name);
      };
      await Promise.all(names.map(moveOne));
      await tx.commit();
    }
  };
  await moveAll('message:', moveMessage);
  await moveAll('alias:', moveAlias);
  await store.begin().evenWhenFull().call('SET', DONE, 1).commit();
}

async function moveMessage(store: Store, tx: Transaction, name: string, ttlMs: number): Promise<void> {
  const { sealer } = store;
  const key = messageKey(name.slice('message:'.length));
  const fields = await store.query(name, (redis, old) => redis.hgetall(old));
  for (const [field, text] of Object.entries(fields)) {
    const place = `${name} ${field}`;
    if (field === 'seen') tx.call('HSETNX', key, field, text);
    if (!sealer.opens(place, text)) continue;
    const [newField, value] = repack(field, sealer.open(place, text));
    tx.call('HSETNX', key, newField, sealer.seal(`${key} ${newField}`, value));
  }
  tx.op(['extend', key, ttlMs]);
}

function repack(field: string, value: unknown): [field: string, value: unknown] {
  if (field === 'origin') {
    const origin = value as Origin;
    return [field, packOrigin(origin.rooms.length > 1 ? { ...origin, viaAny: true } : origin)];
  }
  return field.startsWith('copies ') ? [field.slice('copies '.length), packCopies(value as Copies)] : [field, value];
}

async function moveAlias(store: Store, tx: Transaction, name: string, ttlMs: number): Promise<void> {
  const message = await store.query(name, (redis, key) => redis.get(key));
  const [key, field] = aliasPlace(name.slice('alias:'.length));
  if (message) tx.call('HSETNX', key, field, messageKey(message)).op(['extend', key, ttlMs]);
}

async function* batches(names: AsyncIterable<string>): AsyncGenerator<string[]> {
  let batch: string[] = [];
  for await (const name of names) {
    if (batch.push(name) < BATCH) continue;
    yield batch;
    batch = [];
  }
  if (batch.length > 0) yield batch;
}
