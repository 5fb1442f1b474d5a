import { postOf } from './compose.js';
import { sendWhole } from './posting.js';
import { firstSteps, remember } from './step-down.js';
import { isRefusal, type Courier } from './courier.js';
import type { ReactionDelivery } from '../delivery.js';
import type { Reactions } from '../links/links.js';
import type { Origin } from '../links/origin.js';
import { plain, type RichText } from '../../text/rich-text.js';

const MAX_REMEMBERED = 200;

/** Shows somebody's reaction as the bridge's own, or as a line of text where that cannot be done. */
export async function deliverReaction(courier: Courier, job: ReactionDelivery): Promise<void> {
  const { adapter, chat, turn, deps } = courier;
  const { user, emoji, added } = job;
  const known = await deps.links.find(job.from, job.id);
  const here = known && (await deps.links.locate(known, chat));
  if (!here) return;
  const { message, origin } = known;

  const before = await deps.links.reactions(message, chat);
  const others = before.filter((reaction) => reaction.user !== user || reaction.emoji !== emoji);
  const after = added ? [...others, { user, emoji }] : others;
  if (after.length === before.length || after.length > MAX_REMEMBERED) return;
  deps.links.setReactions(turn.tx, message, chat, after);

  // On a merged post, a reaction would not say which message it is for.
  if (adapter.react && !here.merged && !(added && firstSteps(turn).includes('reaction'))) {
    if (emojisOf(others).includes(emoji)) return;
    const reaction = {
      chat: courier.id,
      thread: here.thread,
      id: here.id,
      message,
      emoji,
      added,
      current: emojisOf(after),
    };
    const result = await courier.offer(async (attempt) => adapter.react?.(reaction, attempt));
    if (isRefusal(result)) remember(turn, ['reaction'], result);
    else if (result) return;
  }
  if (added) {
    await sendWhole(courier, { ...postOf(courier, job, message, describeReaction(job, origin)), thread: here.thread });
  }
}

export function describeReaction({ emoji }: ReactionDelivery, { excerpt }: Origin): RichText {
  return plain(`(reacted ${emoji} to “${excerpt}”)`);
}

function emojisOf(reactions: Reactions): string[] {
  return [...new Set(reactions.map(({ emoji }) => emoji))];
}
