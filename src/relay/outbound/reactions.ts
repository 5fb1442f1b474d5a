import { postOf } from './compose.js';
import type { Courier } from './courier.js';
import type { ReactionDelivery } from '../delivery.js';
import type { Reactions } from '../links.js';
import type { Origin } from '../origin.js';
import { plain, type RichText } from '../../text/rich-text.js';

const MAX_REMEMBERED = 200;

/** Shows somebody's reaction as the bridge's own, or as a line of text where that cannot be done. */
export async function deliverReaction(courier: Courier, job: ReactionDelivery): Promise<void> {
  const { adapter, chat, turn, core } = courier;
  const { user, emoji, added } = job;
  const message = await core.links.resolve(job.from, job.id);
  const origin = await core.links.origin(message);
  const here = origin && !origin.deleted && (await core.links.locate(message, origin, chat));
  if (!here) return;

  const before = await core.links.reactions(message, chat);
  const others = before.filter((reaction) => reaction.user !== user || reaction.emoji !== emoji);
  const after = added ? [...others, { user, emoji }] : others;
  if (after.length === before.length || after.length > MAX_REMEMBERED) return;
  core.links.setReactions(turn.tx, message, chat, after);

  // On a merged post, a reaction would not say which message it is for.
  if (adapter.react && !here.merged) {
    if (emojisOf(others).includes(emoji)) return;
    const reaction = { chat: courier.id, id: here.id, message, emoji, added, current: emojisOf(after) };
    if (await courier.call(async (attempt) => adapter.react?.(reaction, attempt))) return;
  }
  if (added) await courier.send(postOf(courier, job, message, describeReaction(job, origin)));
}

export function describeReaction({ emoji }: ReactionDelivery, { excerpt }: Origin): RichText {
  return plain(`(reacted ${emoji} to “${excerpt}”)`);
}

function emojisOf(reactions: Reactions): string[] {
  return [...new Set(reactions.map(({ emoji }) => emoji))];
}
