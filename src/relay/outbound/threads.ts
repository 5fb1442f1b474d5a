// Which thread of a chat a message belongs in, and the threads that are kept to match those of other chats.
import type { Copy } from '../../contract/adapter.js';
import { isFailure } from '../../contract/failure.js';
import type { Transaction } from '../../store/transaction.js';
import type { TextDelivery } from '../delivery.js';
import type { Courier } from './courier.js';

/** After the last message that used them. */
const KEPT_MS = 366 * 86_400_000;
/** Before a chat that could have no thread is asked again. */
const RETRY_MS = 3_600_000;

/** A thread that people made, as against the bridge's mirrors of it. */
interface Original {
  chat: string;
  id: string;
}

/** An original's mirror in one chat. Without an id it is either being made, or could not be. */
interface Mirror {
  id?: string;
  name?: string;
  making?: boolean;
}

const originalKey = (chat: string, mirror: string): string => `thread:${chat}:${mirror}`;
const mirrorKey = ({ chat, id }: Original, into: string): string => `mirror:${chat}:${id}:${into}`;

/** `matches` says that the thread stands for the one that the message was written in, so it needs no name. */
export async function threadFor(
  courier: Courier,
  job: TextDelivery,
  repliedIn: string | undefined,
  copy: Copy | undefined,
): Promise<{ thread?: string; matches?: boolean }> {
  if (!courier.adapter.capabilities.threads) return {};
  if (copy && !copy.thread) return {};
  const matching = await matchingThread(courier, job, copy === undefined);
  const thread = copy?.thread ?? job.inThread ?? matching ?? repliedIn;
  return { thread, matches: thread !== undefined && thread === matching };
}

async function matchingThread(courier: Courier, job: TextDelivery, mayChange: boolean): Promise<string | undefined> {
  const { deps, chat, turn } = courier;
  if (!job.thread || !job.from || !job.mirror) return undefined;
  const mirrored = await deps.store.get<Original>(originalKey(job.from, job.thread.id));
  const original = mirrored ?? { chat: job.from, id: job.thread.id };
  if (original.chat === chat) return original.id;

  let mirror = await deps.store.get<Mirror>(mirrorKey(original, chat));
  if (!mayChange) return mirror?.id;
  const { name } = job.thread;
  if (!mirror || mirror.making) mirror = await create(courier, original, name ?? 'thread', mirror !== undefined);
  if (!mirror.id) return undefined;
  // Only the original names the thread, or two networks' spellings of a name would take turns.
  if (name && !mirrored && name !== mirror.name) {
    await rename(courier, original, Object.assign(mirror, { id: mirror.id, name }));
  }
  keep(turn.tx, original, chat, mirror);
  return mirror.id;
}

async function create(courier: Courier, original: Original, name: string, uncertain: boolean): Promise<Mirror> {
  const { adapter, chat } = courier;
  if (!adapter.createThread) return {};
  const key = mirrorKey(original, chat);
  try {
    const id = await courier.request(key, async (attempt) => {
      await commit(courier, (tx) => tx.set(key, { making: true } satisfies Mirror, KEPT_MS));
      return adapter.createThread?.(courier.id, name, { ...attempt, uncertain });
    });
    await commit(courier, (tx) => keep(tx, original, chat, { id, name }));
    return { id, name };
  } catch (error) {
    if (!isFailure(error) || error.outcome === 'unknown') throw error;
    if (error.outcome === 'wait' || error.outcome === 'retry') {
      if (!uncertain) await commit(courier, (tx) => tx.call('DEL', key));
      throw error;
    }
    // A thread that may exist already is never asked for again.
    await commit(courier, (tx) => tx.set(key, {} satisfies Mirror, uncertain ? KEPT_MS : RETRY_MS));
    return {};
  }
}

/** A name is not worth holding up a message for, except to keep within a rate limit. */
async function rename(courier: Courier, original: Original, mirror: { id: string; name: string }): Promise<void> {
  const { adapter, chat } = courier;
  if (!adapter.renameThread) return;
  await courier.request(`rename ${mirror.id} ${mirror.name}`, async (attempt) => {
    await commit(courier, (tx) => keep(tx, original, chat, mirror));
    await adapter.renameThread?.(courier.id, mirror.id, mirror.name, attempt).catch(() => {});
  });
}

/** Apart from the entry's own commit, because it must hold whatever becomes of the message. */
async function commit({ turn }: Courier, write: (tx: Transaction) => unknown): Promise<void> {
  const tx = turn.begin();
  write(tx);
  await tx.commit();
}

function keep(tx: Transaction, original: Original, chat: string, mirror: Mirror): void {
  tx.set(mirrorKey(original, chat), mirror, KEPT_MS);
  if (mirror.id) tx.set(originalKey(chat, mirror.id), original, KEPT_MS);
}
