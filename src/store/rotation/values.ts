import type { Sealer } from '../sealer.js';
import { commandsFor, inspectKey, placeOf, SEALED } from '../snapshot.js';
import { STAMP } from '../stamp.js';
import type { Store } from '../store.js';
import type { Transaction } from '../transaction.js';

/** A stream cannot be changed in place, so it is built here, with the same ids, and then takes the other's name. */
const DRAFT = 'rotation-draft';
const BATCH = 200;

interface Work {
  /** Has the new key. */
  store: Store;
  former: Sealer;
  begin: () => Transaction;
  damaged: (name: string) => void;
}

/** Seals every value anew. Each key changes in one commit, and one that has changed already can be done again. */
export async function resealValues(work: Work): Promise<void> {
  await work.begin().call('DEL', DRAFT).commit();
  const names = new Set<string>();
  for await (const name of work.store.names('')) {
    // BullMQ's jobs hold only the names of lanes.
    if (name !== STAMP && name !== DRAFT && !name.startsWith('jobs:')) names.add(name);
    if (names.size < BATCH) continue;
    await resealKeys(work, [...names]);
    names.clear();
  }
  await resealKeys(work, [...names]);
}

async function resealKeys(work: Work, names: string[]): Promise<void> {
  const tx = work.begin();
  const streams: [name: string, ttl: number][] = [];
  const reseal = async (name: string): Promise<void> => {
    const [type, ttl] = await inspectKey(work.store, name);
    if (type === 'stream') return void streams.push([name, ttl]);
    const commands = [];
    for await (const command of commandsFor(work.store, name, type)) commands.push(command);
    if (!commands.flat().some((arg) => arg.includes('.box1'))) return;
    tx.call('DEL', name);
    for (const [command = '', ...args] of commands) tx.call(command, name, ...resealed(work, name, command, args));
    if (ttl >= 0) tx.call('PEXPIRE', name, ttl);
  };
  await Promise.all(names.map(reseal));
  await tx.commit();
  for (const [name, ttl] of streams) await resealStream(work, name, ttl);
}

async function resealStream(work: Work, name: string, ttl: number): Promise<void> {
  let tx = work.begin();
  let count = 0;
  for await (const [command = '', ...args] of commandsFor(work.store, name, 'stream')) {
    tx.call(command, DRAFT, ...resealed(work, name, command, args));
    if (++count % BATCH > 0) continue;
    await tx.commit();
    tx = work.begin();
  }
  if (count === 0) return;
  tx.call('RENAME', DRAFT, work.store.prefix + name);
  if (ttl >= 0) tx.call('PEXPIRE', name, ttl);
  await tx.commit();
}

function resealed(
  { store: { sealer }, former, damaged }: Work,
  name: string,
  command: string,
  args: string[],
): string[] {
  const reseal = (place: string, text: string): string => {
    if (!SEALED.test(text)) return text;
    try {
      return sealer.reseal(place, text, former);
    } catch {
      if (!sealer.opens(place, text)) damaged(name);
      return text;
    }
  };
  return args.map((arg, index) => {
    const place = placeOf({ name, command, args }, index);
    // During a trial, a lane's state has the sealed progress of its first entry inside JSON.
    const parts = arg.split('"');
    return parts.map((part) => reseal(place, part)).join('"');
  });
}
