import { formatLine } from '../../protocol/lines.js';
import type { Attempt, Copy } from '../../contract/adapter.js';
import { Failure, isFailure } from '../../contract/failure.js';
import { label, signed, type Post } from '../../contract/post.js';
import { prefixed } from '../../text/rich-text.js';
import { findChannel } from './sessions.js';
import type { Dossier } from '../peers/peer-state.js';
import { renderMarkdown } from '../../text/markdown.js';
import type { Salty } from '../parts.js';
import { checkPin } from '../peers/pins.js';
import { prepare } from './choose.js';
import type { Prepared } from '../records.js';
import { oursOf, peerOf } from '../addresses.js';
import { STRANGER_WAIT_MS } from '../peers/strangers.js';
import { SessionLost } from '../transport.js';

/** The longest line that, signcrypted and armored, stays within the 8,192 bytes that brokers take. */
export const MAX_LINE_BYTES = 5300;
/** Less than a lane's lease has left when a send begins. */
const PREPARE_MS = 3000;

export function lineOf(post: Post, bridge: string): string {
  const { author, text, time, chat } = post;
  const named = author ? prefixed(label(author) + (text.text === '' ? '' : ':'), text) : text;
  const markdown = renderMarkdown(signed({ ...post, author: undefined, text: named }));
  return formatLine({ time, sender: oursOf(chat, bridge), text: markdown });
}

export async function send(salty: Salty, post: Post, attempt: Attempt): Promise<Copy> {
  const started = performance.now();
  const address = peerOf(post.chat);
  if (!post.room && !salty.roster.members.has(address) && Date.now() - attempt.queuedAt > STRANGER_WAIT_MS) {
    // An answer to a stranger is let go without a dead letter, since anybody can cause any number of them.
    return { id: attempt.key };
  }
  const line = lineOf(post, salty.roster.address);
  const contact = await salty.discovery.lastKnown(address);
  const prepared = await salty.peers.change(post.chat, (dossier) => {
    // A process that stood still may have lost the lane, and would encrypt a message that has gone out since.
    if (performance.now() - started > PREPARE_MS) return again('starting again after a delay');
    return checkPin(dossier, contact.key) ?? prepare(dossier, contact.key, attempt.key, line);
  });
  if (prepared instanceof Failure) throw prepared;

  try {
    await salty.transport.post(address, contact, prepared.body, attempt.signal);
  } catch (error) {
    if (!isFailure(error) || error.outcome !== 'refused' || !prepared.channel) throw error;
    await salty.peers.change(post.chat, (dossier) => noteRefusal(dossier, prepared, error));
    throw error instanceof SessionLost ? again(error.message) : error;
  }
  return { id: attempt.key };
}

function noteRefusal(dossier: Dossier, { attempt, channel: id }: Prepared, failure: Failure): void {
  const { prepared } = dossier.conversation;
  if (prepared?.attempt === attempt) prepared.refused = true;
  const channel = findChannel(dossier, id);
  if (channel && failure instanceof SessionLost) channel.retired = true;
}

function again(reason: string): Failure {
  return new Failure('wait', reason, { retryAfterMs: 1 });
}
