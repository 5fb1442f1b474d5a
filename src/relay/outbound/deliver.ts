import { splitChat } from '../../config/names.js';
import type { Transaction } from '../../store/transaction.js';
import { checkReader } from '../readers.js';
import { compose, postOf } from './compose.js';
import type { Core } from '../core.js';
import { Courier } from './courier.js';
import type { DeleteDelivery, Delivery, StrayDelivery, TextDelivery } from '../delivery.js';
import { Failure } from '../../contract/failure.js';
import { digestOf, type Copies } from '../links.js';
import { rewriteMerged, sendMerged } from './merge.js';
import { deliverReaction } from './reactions.js';
import { plain, prefixed } from '../../text/rich-text.js';
import type { Turn } from '../../lanes/turn.js';

/** The handler of chats' lanes. */
export async function deliver(core: Core, turn: Turn<Delivery>): Promise<void> {
  const { job } = turn;
  if (job.kind === 'message' && job.expires && job.expires < Date.now()) return;
  const [name, id] = splitChat(turn.subject);
  const running = core.adapters.get(name);
  if (!running) throw new Failure('paused', `the adapter "${name}" is not running`);
  if (running.adapter.capabilities.listens?.(id) === false) return;
  checkReader(core.directory.rooms, turn);

  await dispatch(new Courier(core, turn, running, id), job);
  core.activity.emit('delivered', name, turn.count, Date.now() - turn.queuedAt);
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
  // Otherwise an edit or a delete has settled it while it was a dead letter.
  if (!earlier || earlier.incomplete) await show(courier, job, earlier);
}

/** Makes the chat show a message, given the posts that it has there already. */
async function show(courier: Courier, job: TextDelivery, copies: Copies = { parts: [] }): Promise<void> {
  const { adapter, turn } = courier;
  const { parts: old, uploaded = {} } = copies;
  const posts = await compose(courier, job, uploaded);
  if (posts.length === 0) return;
  const parts: Copies['parts'] = [];
  turn.ifRefused = (tx) => link(courier, tx, job, { parts: [...parts, ...old.slice(parts.length)], incomplete: true });
  for (const [index, post] of posts.entries()) {
    const digest = digestOf(post.text);
    const before = old[index];
    if (before && before.digest !== digest) {
      await courier.call(async (attempt) => adapter.edit?.(before.copy, post, attempt));
    }
    parts.push({ copy: before?.copy ?? (await courier.send(post, index)), digest });
  }
  await deleteParts(courier, old.slice(posts.length));
  link(courier, turn.tx, job, job.files ? { parts, uploaded } : { parts });
}

function link({ adapter, chat, core }: Courier, tx: Transaction, job: TextDelivery, copies: Copies): void {
  if (!job.from) return;
  core.links.setCopies(tx, job.message, chat, copies);
  if (!adapter.capabilities.replies) return;
  const ids = copies.parts.flatMap(({ copy }) => [copy.id, ...(copy.aliases ?? [])]);
  core.links.setAliases(tx, job.message, chat, ids);
}

async function edit(courier: Courier, job: TextDelivery): Promise<void> {
  const copies = await courier.core.links.copies(job.message, courier.chat);
  // The edit may have mended what the network refused.
  if (!copies?.parts[0]) return copies?.incomplete ? show(courier, job) : undefined;
  const { copy } = copies.parts[0];
  if (courier.adapter.edit && !copies.merged) return show(courier, job, copies);
  if (copies.merged && (await rewriteMerged(courier, copy, job))) return;

  const correction = { ...job, text: prefixed('(edited)', job.text), files: undefined, replyTo: undefined };
  if (copies.merged) {
    // It has outgrown the merged post, and moves to one of its own.
    await show(courier, correction);
    await rewriteMerged(courier, copy, { ...job, kind: 'delete' });
  } else for (const post of await compose(courier, correction)) await courier.send(post);
}

async function remove(courier: Courier, job: DeleteDelivery): Promise<void> {
  const { adapter, core, chat, turn } = courier;
  const copies = await core.links.copies(job.message, chat);
  core.links.setCopies(turn.tx, job.message, chat, { parts: [] });
  if (!copies?.parts[0]) return;
  if (!adapter.delete) await courier.send(postOf(courier, job, job.message, plain('(deleted a message)')));
  else if (copies.merged) await rewriteMerged(courier, copies.parts[0].copy, job);
  else await deleteParts(courier, copies.parts);
}

async function removeStray(courier: Courier, { message, copy }: StrayDelivery): Promise<void> {
  const { parts = [] } = (await courier.core.links.copies(message, courier.chat)) ?? {};
  if (parts.length > 0 && parts.every((part) => part.copy.id !== copy.id)) await deleteParts(courier, [{ copy }]);
}

async function deleteParts(courier: Courier, parts: Pick<Copies['parts'][0], 'copy'>[]): Promise<void> {
  for (const { copy } of parts) {
    await courier.call(async (attempt) => courier.adapter.delete?.(copy, courier.id, attempt));
  }
}
