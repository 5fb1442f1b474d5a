import type { Copy } from './adapter.js';
import { findReply } from './compose.js';
import type { Courier } from './courier.js';
import type { DeleteDelivery, Delivery, TextDelivery } from './delivery.js';
import { Failure, isFailure } from './failure.js';
import type { MergedLine } from './links.js';
import { signed, type Post } from './post.js';
import { join, lines } from './rich-text.js';

/** Fewer messages than this are a burst, not a backlog. */
const BACKLOG = 10;
const MAX_BATCH = 200;

/** Sends the first messages of a lane as one post, if it has fallen behind. Resolves to whether it did. */
export async function sendMerged(courier: Courier): Promise<boolean> {
  const { core, turn, chat } = courier;
  if (courier.batch === undefined ? !isBehind(courier) : courier.batch < 2) return false;
  const merged: MergedLine[] = [];
  for (const job of await turn.peek(courier.batch ?? MAX_BATCH)) {
    if (!isMergeable(job)) break;
    const line = await lineOf(courier, job);
    if (!courier.fits(mergedPost(courier, [...merged, line]))) break;
    merged.push(line);
  }
  if (merged.length < 2) return false;
  if (courier.batch === undefined) await courier.startBatch(merged.length);

  const copy = await courier.send(mergedPost(courier, merged)).catch(async (error: unknown) => {
    if (!isFailure(error) || error.outcome !== 'refused') throw error;
    // One message is to blame, and only sending them one by one can tell which.
    await courier.startBatch(1);
    throw new Failure('retry', error.message);
  });
  for (const { message } of merged) {
    core.links.setCopies(turn.tx, message, chat, { parts: [{ copy, digest: '' }], merged: true });
  }
  core.links.setMergedLines(turn.tx, chat, copy, merged);
  turn.note({ merging: '1' });
  turn.count = merged.length;
  return true;
}

/** Changes or removes one message's line in a merged post. Resolves to false if the post would not fit. */
export async function rewriteMerged(
  courier: Courier,
  copy: Copy,
  job: TextDelivery | DeleteDelivery,
): Promise<boolean> {
  const { adapter, core, turn, chat } = courier;
  const replacement = job.kind === 'delete' ? [] : [await lineOf(courier, job)];
  const before = await core.links.mergedLines(chat, copy);
  const after = before.flatMap((line) => (line.message === job.message ? replacement : [line]));
  const post = mergedPost(courier, after);
  if (before.length === 0 || !adapter.edit || !courier.fits(post)) return false;
  await courier.call(async (attempt) =>
    after.length > 0 ? adapter.edit?.(copy, post, attempt) : adapter.delete?.(copy, courier.id, attempt),
  );
  core.links.setMergedLines(turn.tx, chat, copy, after);
  return true;
}

function isBehind({ core, adapter, turn, resumed }: Courier): boolean {
  if (!core.directory.config.relay.merge || !adapter.capabilities.merge || resumed) return false;
  return turn.state.heldBack !== undefined && turn.depth >= (turn.state.merging ? 2 : BACKLOG);
}

function isMergeable(job: Delivery): job is TextDelivery {
  return job.kind === 'message' && job.room !== undefined && !job.files && !job.answers;
}

async function lineOf(courier: Courier, job: TextDelivery): Promise<MergedLine> {
  const reply = await findReply(courier, job);
  return { message: job.message, text: signed({ ...job, text: lines(reply?.quote, job.text) }) };
}

function mergedPost({ id, turn: { job } }: Courier, merged: MergedLine[]): Post {
  const texts = merged.map(({ text }) => text);
  return {
    chat: id,
    message: merged[0]?.message ?? '',
    room: job.room,
    time: job.time,
    text: join(texts, '\n'),
    files: [],
  };
}
