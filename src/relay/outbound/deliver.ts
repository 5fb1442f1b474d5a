import { splitChat } from '../../config/names.js';
import { Failure, isFailure } from '../../contract/failure.js';
import type { Turn } from '../../lanes/turn.js';
import type { Transaction } from '../../store/transaction.js';
import { plain, prefixed } from '../../text/rich-text.js';
import type { DeleteDelivery, Delivery, StrayDelivery, TextDelivery } from '../delivery.js';
import type { Copies } from '../links/records.js';
import { checkReader } from '../readers.js';
import type { Activity } from '../traffic.js';
import { compose, postOf } from './compose.js';
import { Courier, type CourierDeps } from './courier.js';
import { textName } from './cut.js';
import { rewriteMerged, sendMerged } from './merge.js';
import { sendWhole, showWhole } from './posting.js';
import { deliverReaction } from './reactions.js';
import { simplify } from './step-down.js';

const BULK_MS = 86_400_000;

/** The handler of chats' lanes. */
export async function deliver(deps: CourierDeps & { activity: Activity }, turn: Turn<Delivery>): Promise<void> {
  const { job } = turn;
  if (job.kind === 'message' && job.expires && job.expires < Date.now()) {
    throw new Failure('refused', 'the answer or notice waited for over a week');
  }
  const [name, id] = splitChat(turn.subject);
  const running = deps.adapters.get(name);
  checkReader(deps, turn);
  if (!running) throw new Failure('paused', `the adapter "${name}" is not running`);
  if (running.adapter.capabilities.listens?.(id) === false) {
    if (turn.state.heldBack) throw new Failure('refused', 'the chat no longer listens');
    return;
  }

  await dispatch(new Courier(deps, turn, running, id), job);
  deps.activity.emit('delivered', name, turn.count, Date.now() - turn.queuedAt);
}

async function dispatch(courier: Courier, job: Delivery): Promise<void> {
  if (await sendMerged(courier)) return;
  switch (job.kind) {
    case 'message':
      return post(courier, job);
    case 'edit':
      return edit(courier, job);
    case 'delete':
      return remove(courier, job);
    case 'reaction':
      return deliverReaction(courier, job);
    case 'stray':
      return removeStray(courier, job);
  }
}

async function post(courier: Courier, job: TextDelivery): Promise<void> {
  const earlier = await courier.earlierCopies(job);
  if (earlier?.revised) return show(courier, { ...job, ...earlier.revised });
  // Otherwise an edit or a delete has settled it while it was a dead letter.
  if (!earlier || earlier.incomplete) await show(courier, job, earlier);
}

/** Makes the chat show a message, given the posts that it has there already. */
async function show(courier: Courier, job: TextDelivery, copies?: Copies): Promise<void> {
  const { turn } = courier;
  const old = copies?.parts ?? [];
  const whole = await compose(courier, job, copies);
  const shown: Copies = { parts: [], ...(copies?.without && { without: copies.without }) };
  turn.ifRefused = (tx) => {
    const parts = [...shown.parts, ...old.slice(shown.parts.length)];
    link(courier, tx, job, { ...shown, parts, uploaded: { ...copies?.uploaded, ...shown.uploaded }, incomplete: true });
  };
  await showWhole(courier, whole, shown, old);
  // With nothing to show yet, an edit may still bring something.
  if (shown.parts.length === 0) return old[0] ? undefined : turn.ifRefused(turn.tx);
  for (const { copy } of old.slice(shown.parts.length)) await courier.remove(copy);
  link(courier, turn.tx, job, shown);
}

function link({ adapter, chat, deps }: Courier, tx: Transaction, job: TextDelivery, copies: Copies): void {
  if (!job.from) return;
  deps.links.setCopies(tx, job.message, chat, job.files ? { ...copies, files: job.files.map(({ id }) => id) } : copies);
  if (!adapter.capabilities.replies) return;
  const ids = copies.parts.flatMap(({ copy }) => [copy.id, ...(copy.aliases ?? [])]);
  deps.links.setAliases(tx, job.message, chat, ids);
}

async function edit(courier: Courier, job: TextDelivery): Promise<void> {
  const { deps, chat, turn } = courier;
  const copies = await deps.links.copies(job.message, chat);
  if (!copies?.parts[0]) {
    // The edit may have mended what the network refused.
    if (copies?.incomplete) return show(courier, job);
    if (copies && !copies.revised) return;
    return deps.links.setCopies(turn.tx, job.message, chat, {
      parts: [],
      revised: { text: job.text, files: job.files },
    });
  }
  if (copies.parts.length > 1) await deps.files.withdrawText(turn.begin(), textName(chat, job.message)).commit();
  if (copies.merged) return editMerged(courier, job, copies.parts[0]);
  if (courier.adapter.delete && (await uploadsDiffer(courier, job, copies))) return replace(courier, job, copies);
  if (courier.adapter.edit) return show(courier, job, copies);

  // Format 1 has `uploaded` without `files`, and no edit could add one.
  const files = job.files?.filter(({ id }) => !(copies.files?.includes(id) ?? copies.uploaded));
  await showWhole(courier, await compose(courier, { ...asCorrection(job), files }), { parts: [] });
  link(courier, turn.tx, job, copies);
}

async function editMerged(courier: Courier, job: TextDelivery, { copy }: Copies['parts'][0]): Promise<void> {
  if (!job.files?.length && (await rewriteMerged(courier, copy, job))) return;
  // It has outgrown the merged post, and moves to one of its own.
  await rewriteMerged(courier, copy, { ...job, kind: 'delete' });
  await show(courier, asCorrection(job));
}

function asCorrection(job: TextDelivery): TextDelivery {
  return { ...job, text: prefixed('(edited)', job.text), replyTo: undefined };
}

async function uploadsDiffer(courier: Courier, job: TextDelivery, copies: Copies): Promise<boolean> {
  const before = Object.keys(copies.uploaded ?? {});
  if (!job.files?.length) return before.length > 0;
  const { files } = simplify(await compose(courier, job, copies), copies.without ?? []);
  return files.length !== before.length || files.some(({ id }) => !before.includes(id));
}

/** Networks differ in whether a post's files can be changed, but all can delete it and take another. */
async function replace(courier: Courier, job: TextDelivery, { parts }: Copies): Promise<void> {
  const moved = { ...job, inThread: parts[0]?.copy.thread };
  // Waits for the new files while the old post still stands.
  await compose(courier, moved);
  for (const { copy } of parts) await courier.remove(copy);
  await show(courier, moved);
}

async function remove(courier: Courier, job: DeleteDelivery): Promise<void> {
  const { adapter, deps, chat, turn } = courier;
  deps.files.withdrawText(turn.tx, textName(chat, job.message));
  if (job.moderated && chat === (await deps.links.origin(job.message))?.chat) return removeOriginal(courier, job);
  const copies = await deps.links.copies(job.message, chat);
  deps.links.setCopies(turn.tx, job.message, chat, { parts: [] });
  if (!copies?.parts[0]) return;
  if (!adapter.delete) await announceDelete(courier, job);
  else if (copies.merged) await rewriteMerged(courier, copies.parts[0].copy, job);
  else for (const { copy } of copies.parts) await courier.remove(copy);
}

async function announceDelete(courier: Courier, job: DeleteDelivery): Promise<void> {
  const { deps, chat, turn } = courier;
  if (!job.bulk && !job.moderated) {
    return sendWhole(courier, postOf(courier, job, job.message, plain('(deleted a message)')));
  }
  const key = `told:deleted:${chat}:${job.bulk ?? job.message}`;
  if (await deps.store.query(key, (redis, name) => redis.exists(name))) return;
  const line = plain(job.bulk ? '(several messages were deleted)' : '(a moderator removed a message)');
  await sendWhole(courier, postOf(courier, { ...job, author: undefined }, job.message, line));
  turn.tx.call('SET', key, 1, 'PX', BULK_MS);
}

async function removeOriginal(courier: Courier, { message }: DeleteDelivery): Promise<void> {
  const origin = await courier.deps.links.origin(message);
  if (!origin || !courier.adapter.capabilities.moderation) return;
  const original = { id: origin.id, aliases: origin.aliases, thread: origin.thread?.id, foreign: true };
  await courier.remove(original).catch((error: unknown) => {
    // The bot need not have this right, so its lack must not hold up the chat.
    const barred = isFailure(error) && (error.outcome === 'paused' || error.outcome === 'unexplained');
    throw barred ? new Failure('refused', `the original could not be removed: ${error.message}`) : error;
  });
}

async function removeStray(courier: Courier, { message, copy }: StrayDelivery): Promise<void> {
  const { parts = [] } = (await courier.deps.links.copies(message, courier.chat)) ?? {};
  if (parts.length > 0 && parts.every((part) => part.copy.id !== copy.id)) await courier.remove(copy);
}
