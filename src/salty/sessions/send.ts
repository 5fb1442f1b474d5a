import type { Attempt, Copy } from '../../contract/adapter.js';
import { Failure, isFailure } from '../../contract/failure.js';
import type { Post } from '../../contract/post.js';
import type { Turn } from '../../lanes/turn.js';
import type { Links } from '../../relay/links/links.js';
import { mayRead, type ReaderParts } from '../../relay/readers.js';
import type { Store } from '../../store/store.js';
import { oursOf, peerOf, type Addresses } from '../addresses.js';
import type { Discovery } from '../discovery/discovery.js';
import type { PeerState } from '../peers/peer-state.js';
import type { Commit, Peers } from '../peers/peers.js';
import { checkPin } from '../peers/pins.js';
import { STRANGER_WAIT_MS } from '../peers/strangers.js';
import { conversationKey, keptKey, type Conversation, type Prepared } from '../records.js';
import type { RollbackGuard } from '../rollback/guard.js';
import { writeLine } from '../text.js';
import { isRefusal, POST_MS, SessionLost, type Transport } from '../transport.js';
import { prepare, type Outgoing } from './choose.js';
import { isProven, passKept, type About, type KeptMessage } from './kept.js';
import { findSession } from './sessions.js';

/** Less than a lane's lease has left when a send begins. */
const PREPARE_MS = 3000;

interface Deps extends ReaderParts {
  store: Store;
  links: Links;
  addresses: Addresses;
  discovery: Discovery;
  guard: RollbackGuard;
  peers: Peers;
  transport: Transport;
}

export async function send(deps: Deps, post: Post, { key, queuedAt, signal }: Attempt): Promise<Copy> {
  const { chat, room, message } = post;
  const { members, address: bridge } = deps.addresses;
  // An answer to a stranger is let go without a dead letter, since anybody can cause any number of them.
  if (room || members.has(peerOf(chat)) || Date.now() - queuedAt <= STRANGER_WAIT_MS) {
    await deliver(
      deps,
      chat,
      { attempt: key, about: { room, message }, line: (format) => writeLine(post, oursOf(chat, bridge), format) },
      signal,
    );
  }
  return { id: key };
}

/** Sends one kept message again, and queues itself for the next. */
export async function resend(deps: Deps, { subject: chat, lane, tx }: Turn<unknown>): Promise<void> {
  const conversation = await deps.store.get<Conversation>(conversationKey(chat));
  if (!conversation?.kept?.due) return;
  const { first } = conversation.kept;
  const kept = await deps.store.getField<KeptMessage>(keptKey(chat), String(first));
  if (kept && !isProven(conversation, kept.on) && (await isStillFor(deps, chat, kept.about))) {
    const outgoing = { attempt: kept.attempt, about: kept.about, line: () => kept.line, isResent: true };
    await deliver(deps, chat, outgoing, AbortSignal.timeout(POST_MS)).catch((error: unknown) => {
      // One that is too large for the inbox has been a dead letter since its first attempt.
      if (!isFailure(error) || error.outcome !== 'refused') throw error;
    });
  }
  if (await deps.peers.change(chat, (state) => passKept(state, first))) tx.append(lane, {});
}

async function isStillFor(deps: Deps, chat: string, about: About): Promise<boolean> {
  if (!deps.addresses.members.has(peerOf(chat)) || !mayRead(deps, `salty:${chat}`, about)) return false;
  return !(about.message && (await deps.links.origin(about.message))?.deleted);
}

async function deliver(deps: Deps, chat: string, outgoing: Outgoing, signal: AbortSignal): Promise<void> {
  const { discovery, guard, peers, transport } = deps;
  const started = performance.now();
  const address = peerOf(chat);
  const contact = await discovery.lastKnown(address);
  const commitGuarded = await guard.permit();
  const commit: Commit = (work) => commitGuarded((tx) => work.applyTo(tx));
  const encrypt = (state: PeerState): Prepared | Failure => {
    // A process that stood still may have lost the lane, and would encrypt a message that has gone out since.
    if (performance.now() - started > PREPARE_MS) return again('starting again after a delay');
    return checkPin(state, contact.key) ?? prepare(state, contact.key, outgoing);
  };
  const prepared = await peers.change(chat, encrypt, commit);
  if (prepared instanceof Failure) throw prepared;

  try {
    await transport.post(address, contact, prepared.body, signal);
  } catch (error) {
    if (!isRefusal(error) || !prepared.channel) throw error;
    await peers.change(chat, (state) => noteAnswer(state, prepared, error));
    throw error instanceof SessionLost ? again(error.message) : error;
  }
  if (prepared.refused) await peers.change(chat, (state) => noteAnswer(state, prepared));
}

/** A refused message leaves a gap in the chain, unless a later attempt goes through. */
function noteAnswer(state: PeerState, { attempt, channel: id }: Prepared, refusal?: Failure): void {
  const { prepared } = state.conversation;
  if (prepared?.attempt === attempt) prepared.refused = refusal !== undefined;
  const stored = findSession(state, id);
  if (stored && refusal instanceof SessionLost) stored.retired = true;
}

function again(reason: string): Failure {
  return new Failure('wait', reason, { retryAfterMs: 1 });
}
