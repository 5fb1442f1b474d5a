import type { Copy } from '../../contract/adapter.js';
import type { LaneState } from '../../lanes/turn.js';
import { mayRead } from '../readers.js';
import { findReply, underThreadName } from './compose.js';
import { lasting, simplify } from './step-down.js';
import { isRefusal, type Courier } from './courier.js';
import type { DeleteDelivery, Delivery, ReactionDelivery, TextDelivery } from '../delivery.js';
import { Failure, isFailure } from '../../contract/failure.js';
import type { MergedLine, Place } from '../links/links.js';
import { signed, type Post } from '../../contract/post.js';
import { describeReaction } from './reactions.js';
import { join, lines } from '../../text/rich-text.js';

/** Fewer entries than this are a burst, not a backlog. */
const BACKLOG = 10;
const MAX_BATCH = 200;

/** Sends the first entries of a lane as one post, if it has fallen behind. Resolves to whether it did. */
export async function sendMerged(courier: Courier): Promise<boolean> {
  const { deps, turn, chat } = courier;
  if (courier.batch === undefined ? !isBehind(courier) : courier.batch < 2) return false;
  let merged: MergedLine[] = [];
  let count = 0;
  for await (const { job } of turn.peek(courier.batch ?? MAX_BATCH)) {
    const next = await absorb(courier, merged, job);
    if (!next || !courier.fits(mergedPost(courier, next))) break;
    merged = next;
    count++;
  }
  if (count < 2) return false;
  if (courier.batch === undefined) await courier.startBatch(count);
  turn.count = count;
  if (merged.length === 0) return true;

  const copy = await courier.send(mergedPost(courier, merged)).catch((error: unknown) => {
    if (!isFailure(error) || !isSpoiled(error, turn.state)) throw error;
    return takeApart(courier, error.message);
  });
  if (isRefusal(copy)) return takeApart(courier, copy.cause);
  for (const { message } of merged) {
    if (message) deps.links.setCopies(turn.tx, message, chat, { parts: [{ copy, digest: '' }], merged: true });
  }
  deps.links.setMergedLines(turn.tx, chat, copy, merged);
  turn.note({ merging: '1' });
  return true;
}

/** A post that may have gone through has to be repeated as it is, unless a trial has shown that it never will. */
function isSpoiled({ outcome }: Failure, { blamed, uncertain }: LaneState): boolean {
  if (blamed) return ['refused', 'unexplained', 'unknown'].includes(outcome);
  return outcome === 'refused' || (outcome === 'unexplained' && !uncertain);
}

/** One message may be to blame, and only sending them one by one can tell which. */
async function takeApart(courier: Courier, cause: string): Promise<never> {
  const { turn } = courier;
  if (turn.state.blamed) await turn.forget(['blamed', 'trials'], turn.note({ singly: '1' }, turn.begin())).commit();
  await courier.startBatch(1);
  throw new Failure('retry', cause);
}

/** Changes or removes one message's line in a merged post. Resolves to false if the post would not fit. */
export async function rewriteMerged(
  courier: Courier,
  copy: Copy,
  job: TextDelivery | DeleteDelivery,
): Promise<boolean> {
  const { adapter, deps, turn, chat } = courier;
  const before = await deps.links.mergedLines(chat, copy);
  const after = await revise(courier, before, job);
  const post = mergedPost(courier, after);
  if (before.length === 0 || !adapter.edit || !courier.fits(post)) return false;
  if (after.length > 0) await courier.call(async (attempt) => adapter.edit?.(copy, post, attempt));
  else await courier.remove(copy);
  deps.links.setMergedLines(turn.tx, chat, copy, after);
  return true;
}

function isBehind({ deps, adapter, turn, resumed }: Courier): boolean {
  if (!deps.directory.config.relay.merge || !adapter.capabilities.merge || resumed) return false;
  // A post that has been offered keeps its form and its key, by which the network can tell a repeat.
  if (turn.state.turnedAway) return false;
  if (turn.state.overtaking || turn.state.doubted || turn.state.singly || turn.state.alone) return false;
  return turn.state.heldBack !== undefined && turn.depth >= (turn.state.merging ? 2 : BACKLOG);
}

/** The lines with one more entry taken in, or undefined if that needs a call of its own. */
async function absorb(courier: Courier, merged: MergedLine[], job: Delivery): Promise<MergedLine[] | undefined> {
  // A reply to the post has to have one conversation to go to. A batch of format 1 may have several.
  const isApart = courier.batch === undefined && job.room !== courier.turn.job.room;
  if (isApart || !mayRead(courier.deps, courier.chat, job)) return undefined;
  if (job.kind === 'reaction') return absorbReaction(courier, merged, job);
  if (job.kind === 'stray') return undefined;
  if (job.kind === 'edit' && job.files?.length) return undefined;
  if (job.kind !== 'message') return has(merged, job.message) ? revise(courier, merged, job) : undefined;
  if (job.room === undefined || job.files || job.answers || job.mentions?.length) return undefined;
  if (job.inThread || (job.thread && job.mirror) || (await findReply(courier, job))?.thread) return undefined;
  const earlier = await courier.earlierCopies(job);
  if (earlier && (!earlier.incomplete || earlier.parts.length > 0)) return undefined;
  return [...merged, await lineOf(courier, job)];
}

async function absorbReaction(
  { deps: { links }, chat }: Courier,
  merged: MergedLine[],
  job: ReactionDelivery,
): Promise<MergedLine[] | undefined> {
  const known = await links.find(job.from, job.id);
  if (!known || known.origin.deleted) return merged;
  const { message, origin } = known;
  const here: Partial<Place> | undefined = has(merged, message) ? { merged: true } : await links.locate(known, chat);
  if (!here) return merged;
  if (here.thread) return undefined;
  if (job.added) return [...merged, { text: signed({ ...job, text: describeReaction(job, origin) }) }];
  // One that the network shows has to be taken back there.
  return here.merged ? merged : undefined;
}

async function revise(
  courier: Courier,
  merged: MergedLine[],
  job: TextDelivery | DeleteDelivery,
): Promise<MergedLine[]> {
  const replacement = job.kind === 'delete' ? [] : [await lineOf(courier, job)];
  return merged.flatMap((line) => (line.message === job.message ? replacement : [line]));
}

function has(merged: MergedLine[], message: string): boolean {
  return merged.some((line) => line.message === message);
}

async function lineOf(courier: Courier, job: TextDelivery): Promise<MergedLine> {
  const reply = await findReply(courier, job);
  return { message: job.message, text: signed({ ...job, text: lines(reply?.quote, underThreadName(job, job.text)) }) };
}

function mergedPost({ id, turn }: Courier, merged: MergedLine[]): Post {
  const { job } = turn;
  const texts = merged.map(({ text }) => text);
  const post = {
    chat: id,
    message: merged[0]?.message ?? '',
    room: job.room,
    time: job.time,
    text: join(texts, '\n'),
    files: [],
  };
  return simplify(post, lasting(turn));
}
