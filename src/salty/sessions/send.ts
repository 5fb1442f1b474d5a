import { formatLine } from '../../protocol/lines.js';
import type { Attempt, Copy } from '../../contract/adapter.js';
import { Failure, isFailure } from '../../contract/failure.js';
import { label, signed, type Post } from '../../contract/post.js';
import { prefixed } from '../../text/rich-text.js';
import { findSession } from './sessions.js';
import type { PeerState } from '../peers/peer-state.js';
import { renderMarkdown } from '../../text/markdown.js';
import { checkPin } from '../peers/pins.js';
import { prepare } from './choose.js';
import type { Prepared } from '../records.js';
import { oursOf, peerOf } from '../addresses.js';
import { STRANGER_WAIT_MS } from '../peers/strangers.js';
import { SessionLost } from '../transport.js';
import type { Addresses } from '../addresses.js';
import type { Discovery } from '../discovery/discovery.js';
import type { Peers } from '../peers/peers.js';
import type { Transport } from '../transport.js';

/** The longest line that, signcrypted and armored, stays within the 8,192 bytes that brokers take. */
export const MAX_LINE_BYTES = 5300;
/** Less than a lane's lease has left when a send begins. */
const PREPARE_MS = 3000;

interface Deps {
  addresses: Addresses;
  discovery: Discovery;
  peers: Peers;
  transport: Transport;
}

export function lineOf(post: Post, bridge: string): string {
  const { author, text, time, chat } = post;
  const named = author ? prefixed(label(author) + (text.text === '' ? '' : ':'), text) : text;
  const markdown = renderMarkdown(signed({ ...post, author: undefined, text: named }));
  return formatLine({ time, sender: oursOf(chat, bridge), text: markdown });
}

export async function send(deps: Deps, post: Post, attempt: Attempt): Promise<Copy> {
  const started = performance.now();
  const address = peerOf(post.chat);
  if (!post.room && !deps.addresses.members.has(address) && Date.now() - attempt.queuedAt > STRANGER_WAIT_MS) {
    // An answer to a stranger is let go without a dead message, since anybody can cause any number of them.
    return { id: attempt.key };
  }
  const line = lineOf(post, deps.addresses.address);
  const contact = await deps.discovery.lastKnown(address);
  const prepared = await deps.peers.change(post.chat, (state) => {
    // A process that stood still may have lost the lane, and would encrypt a message that has gone out since.
    if (performance.now() - started > PREPARE_MS) return again('starting again after a delay');
    return checkPin(state, contact.key) ?? prepare(state, contact.key, attempt.key, line);
  });
  if (prepared instanceof Failure) throw prepared;

  try {
    await deps.transport.post(address, contact, prepared.body, attempt.signal);
  } catch (error) {
    if (!isFailure(error) || error.outcome !== 'refused' || !prepared.channel) throw error;
    await deps.peers.change(post.chat, (state) => noteRefusal(state, prepared, error));
    throw error instanceof SessionLost ? again(error.message) : error;
  }
  return { id: attempt.key };
}

function noteRefusal(state: PeerState, { attempt, channel: id }: Prepared, failure: Failure): void {
  const { prepared } = state.conversation;
  if (prepared?.attempt === attempt) prepared.refused = true;
  const stored = findSession(state, id);
  if (stored && failure instanceof SessionLost) stored.retired = true;
}

function again(reason: string): Failure {
  return new Failure('wait', reason, { retryAfterMs: 1 });
}
