import { splitChat } from '../config/names.js';
import { compose, postOf } from './compose.js';
import type { Core } from './core.js';
import { Courier } from './courier.js';
import type { DeleteDelivery, Delivery, StrayDelivery, TextDelivery } from './delivery.js';
import { Failure } from './failure.js';
import { digestOf, type Copies } from './links.js';
import { rewriteMerged, sendMerged } from './merge.js';
import { deliverReaction } from './reactions.js';
import { plain, prefixed } from './rich-text.js';
import type { Turn } from './turn.js';

/** The handler of chats' lanes. */
export async function deliver(core: Core, turn: Turn<Delivery>): Promise<void> {
  const { job } = turn;
  if (job.kind === 'message' && job.expires && job.expires < Date.now()) return;
  const [name, id] = splitChat(turn.subject);
  const running = core.adapters.get(name);
  if (!running) throw new Failure('paused', `the adapter "${name}" is not configured`);
  if (running.adapter.capabilities.listens?.(id) === false) return;

  await dispatch(new Courier(core, turn, running, id), job);
  core.activity.emit('delivered', name, turn.count, Date.now() - turn.queuedAt);
}

async function dispatch(courier: Courier, job: Delivery): Promise<void> {
  switch (job.kind) {
    case 'message':
      return (await sendMerged(courier)) ? undefined : show(courier, job, []);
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

/** Makes the chat show a message, given the posts that it has there already. */
async function show(courier: Courier, job: TextDelivery, old: Copies['parts']): Promise<void> {
  const { adapter, turn, chat, core } = courier;
  const posts = await compose(courier, job);
  if (posts.length === 0) return;
  const parts: Copies['parts'] = [];
  for (const [index, post] of posts.entries()) {
    const digest = digestOf(post.text);
    const before = old[index];
    if (before && before.digest !== digest) {
      await courier.call(async (attempt) => adapter.edit?.(before.copy, post, attempt));
    }
    parts.push({ copy: before?.copy ?? (await courier.send(post)), digest });
  }
  await deleteParts(courier, old.slice(posts.length));

  if (!job.from) return;
  core.links.setCopies(turn.tx, job.message, chat, { parts });
  if (!adapter.capabilities.replies) return;
  const ids = parts.flatMap(({ copy }) => [copy.id, ...(copy.aliases ?? [])]);
  core.links.setAliases(turn.tx, job.message, chat, ids);
}

async function edit(courier: Courier, job: TextDelivery): Promise<void> {
  const copies = await courier.core.links.copies(job.message, courier.chat);
  if (!copies?.parts[0]) return;
  if (courier.adapter.edit && !copies.merged) return show(courier, job, copies.parts);
  if (copies.merged && (await rewriteMerged(courier, copies.parts[0].copy, job))) return;
  const text = prefixed('(edited)', job.text);
  const correction = await compose(courier, { ...job, text, files: undefined, replyTo: undefined });
  for (const post of correction) await courier.send(post);
}

async function remove(courier: Courier, job: DeleteDelivery): Promise<void> {
  const { adapter, core, chat, turn } = courier;
  const copies = await core.links.copies(job.message, chat);
  if (!copies?.parts[0]) return;
  if (!adapter.delete) await courier.send(postOf(courier, job, job.message, plain('(deleted a message)')));
  else if (copies.merged) await rewriteMerged(courier, copies.parts[0].copy, job);
  else await deleteParts(courier, copies.parts);
  core.links.setCopies(turn.tx, job.message, chat, { parts: [] });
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
