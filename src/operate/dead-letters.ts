import { UserError } from '../config/user-error.js';
import { DeadLetters, type DeadLetter } from '../lanes/dead-letters.js';
import { wakeDaemons } from '../lanes/wake.js';
import type { Delivery } from '../relay/delivery.js';
import type { Store } from '../store/store.js';
import { withTitles, type Titled } from './lanes.js';

/** A dead letter with what it says. Only the command line shows this. */
export interface OpenedLetter extends Titled<DeadLetter> {
  kind: string;
  room?: string;
  from?: string;
  sender?: string;
  /** When it was written. */
  sent?: string;
  text?: string;
  files?: string[];
}

/** The latest `limit`, oldest first. */
export async function listDeadLetters(store: Store, limit?: number): Promise<Titled<DeadLetter>[]> {
  return withTitles(store, await new DeadLetters(store).list(limit));
}

export async function showDeadLetter(store: Store, id: string): Promise<OpenedLetter> {
  const found = await new DeadLetters(store).open<unknown>(id.trim());
  if (!found) throw new UserError(`There is no dead letter ${id}. \`saltbridge dead list\` shows their ids.`);
  const { job, ...letter } = found;
  const [titled = letter] = await withTitles(store, [letter]);
  if (job === undefined) return { ...titled, kind: 'damaged' };
  const kind = letter.lane.slice(0, letter.lane.indexOf(':'));
  if (kind === 'chat' || kind === 'answer') return { ...titled, ...describeDelivery(job as Delivery) };
  // What an adapter could not read is shown as it came. Salty's own lanes hold keys and ciphertext.
  return { ...titled, kind, text: kind === 'unread' ? JSON.stringify(job) : undefined };
}

function describeDelivery(delivery: Delivery): Omit<OpenedLetter, keyof DeadLetter> {
  const { kind, room, from, author, time } = delivery;
  const common = { kind, room, from, sender: author?.name ?? 'the bridge', sent: new Date(time).toISOString() };
  if ('text' in delivery) {
    return { ...common, text: delivery.text.text, files: delivery.files?.map(({ name }) => name) };
  }
  return { ...common, text: 'emoji' in delivery ? delivery.emoji : undefined };
}

/** Retries or drops letters, and resolves to how many. Nothing is changed if one of the ids is unknown. */
export async function settleDeadLetters(
  store: Store,
  action: 'retry' | 'drop',
  ids: string[] | 'all',
): Promise<{ count: number; done: string; problem?: string }> {
  const dead = new DeadLetters(store);
  const letters = new Map((await dead.list()).map((letter) => [letter.id, letter]));
  const unknown = ids !== 'all' && ids.find((id) => !letters.has(id));
  if (typeof unknown === 'string') throw new UserError(`There is no dead letter ${unknown}. Nothing was changed.`);

  const chosen = [...letters.values()].filter(({ id }) => ids === 'all' || ids.includes(id));
  // No worker would ever take these out of their lane again.
  const possible = chosen.filter(({ lane }) => action === 'drop' || !lane.startsWith('unread:'));
  let count = 0;
  for (const letter of possible) if (await dead[action](letter)) count++;
  if (action === 'retry') await wakeDaemons(store, [...new Set(possible.map(({ lane }) => lane))]);

  const problems = [
    count < possible.length && `${possible.length - count} were left, because their lane is full.`,
    possible.length < chosen.length &&
      `${chosen.length - possible.length} were left, because they could not be read when they arrived.`,
  ];
  const done = `${action === 'retry' ? 'Queued again' : 'Dropped'}: ${count}.`;
  return { count, done, problem: problems.filter(Boolean).join(' ') || undefined };
}
