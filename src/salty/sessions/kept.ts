// A session that the peer has not used proves nothing: their client may have dropped it, or never have asked for it.
// What is sent on one is kept, and sent again if they turn out to be on another. The Go client can drop even a used
// session without a word, so there all since the peer's last message is kept, in case the session becomes unproven.
import type { Post } from '../../contract/post.js';
import type { PeerState } from '../peers/peer-state.js';
import { DAY_MS, keptKey, resendLane, type Conversation, type StoredSession } from '../records.js';

const MAX_KEPT = 500;
const KEEP_MS = 30 * DAY_MS;

/** What decides whether the peer is still to get it. */
export type About = Partial<Pick<Post, 'room' | 'message'>>;

export interface KeptMessage {
  about: About;
  attempt: string;
  line: string;
  /** The id of the session that it was sent on. */
  on: string;
}

export function mayBeDropped({ unprovenSince, session }: StoredSession): boolean {
  return unprovenSince !== undefined || session.dialect === 'go';
}

export function keep({ conversation, chat, work }: PeerState, message: KeptMessage): void {
  const kept = (conversation.kept ??= { first: 0, next: 0, allOn: message.on });
  const isRetry = kept.lastAttempt === message.attempt && kept.next > (kept.due ?? kept.first);
  const number = isRetry ? kept.next - 1 : kept.next++;
  kept.lastAttempt = message.attempt;
  if (kept.allOn !== message.on) kept.allOn = undefined;
  const key = keptKey(chat);
  work.write((tx) => tx.setField(key, String(number), message).call('PEXPIRE', key, KEEP_MS));
  // While they are sent again, the oldest is the one in hand, and it goes once it has been posted.
  if (kept.due || kept.next - kept.first <= MAX_KEPT) return;
  const oldest = kept.first++;
  work.write((tx) => tx.call('HDEL', key, oldest));
}

export function isProven({ channels }: Conversation, id: string | undefined): boolean {
  return channels.some((stored) => stored.id === id && !stored.unprovenSince);
}

/** The peer has used a session. `canSend` says whether we can follow them there. */
export function settleKept(state: PeerState, canSend: boolean): void {
  const { conversation } = state;
  const { kept } = conversation;
  if (!kept) return;
  if (isProven(conversation, kept.allOn)) return forgetKept(state);
  if (!canSend) return;
  if (!kept.due) startResending(state);
  kept.due = kept.next;
}

export function startResending({ work, chat }: PeerState): void {
  const lane = resendLane(chat);
  work.write((tx) => tx.unless([`lane:${lane}`], () => tx.append(lane, {})));
}

/** The message with this number needs no more sending. Returns whether others do. */
export function passKept(state: PeerState, number: number): boolean {
  const { kept } = state.conversation;
  if (!kept?.due) return false;
  kept.first = Math.max(kept.first, number + 1);
  state.work.write((tx) => tx.call('HDEL', keptKey(state.chat), number));
  if (kept.first < kept.due) return true;
  kept.due = undefined;
  if (kept.first === kept.next) forgetKept(state);
  state.release();
  return false;
}

function forgetKept(state: PeerState): void {
  if (state.conversation.kept?.due) state.release();
  state.conversation.kept = undefined;
  state.work.write((tx) => tx.call('DEL', keptKey(state.chat)));
}
