// Posts our Offers, Acks and hints, in order.
import { Failure, isFailure } from '../../contract/failure.js';
import type { Turn } from '../../lanes/turn.js';
import type { Store } from '../../store/store.js';
import { peerOf, type Addresses } from '../addresses.js';
import type { Discovery } from '../discovery/discovery.js';
import type { PeerState } from '../peers/peer-state.js';
import type { Peers } from '../peers/peers.js';
import { STRANGER_WAIT_MS } from '../peers/strangers.js';
import { conversationKey, DAY_MS, type Conversation } from '../records.js';
import type { RollbackGuard } from '../rollback/guard.js';
import { isRefusal, POST_MS, SessionLost, type Transport } from '../transport.js';
import { findSession, isWanted, removeSessions, type Handshake } from './sessions.js';

interface Deps {
  store: Store;
  addresses: Addresses;
  discovery: Discovery;
  guard: RollbackGuard;
  peers: Peers;
  transport: Transport;
}

export async function postHandshake(deps: Deps, { job, subject: chat, queuedAt }: Turn<Handshake>): Promise<void> {
  const { store, discovery, guard, peers, addresses, transport } = deps;
  const { id, body, isHint } = job;
  const commit = await guard.permit();
  const conversation = await store.get<Conversation>(conversationKey(chat));
  if (!conversation) return;
  const offer = conversation.offers.find((open) => open.id === id);
  const isAck = !isHint && conversation.channels.some((stored) => stored.id === id && stored.unposted);
  if (!(isHint ? offer || !id : isAck || (offer && isWanted(conversation, offer)))) return;

  const address = peerOf(chat);
  try {
    const contact = await discovery.lastKnown(address);
    // The peer is about to rely on the session, so it must be noticed if Redis loses it.
    await commit(() => {});
    await transport.post(address, contact, body, AbortSignal.timeout(POST_MS));
  } catch (error) {
    if (!isFailure(error)) throw error;
    if (isHint && isRefusal(error)) return;
    if (error instanceof SessionLost || (!addresses.members.has(address) && Date.now() - queuedAt > STRANGER_WAIT_MS)) {
      return isHint ? undefined : peers.change(chat, (state) => abandon(state, id));
    }
    // Messages are held until this goes through, so it must never become a dead letter.
    throw isRefusal(error) || Date.now() - queuedAt > DAY_MS ? new Failure('paused', error.message) : error;
  }
  if (isAck) await peers.change(chat, (state) => markPosted(state, id));
}

function markPosted(state: PeerState, id?: string): void {
  const stored = findSession(state, id);
  if (stored) stored.unposted = undefined;
  state.release();
}

function abandon(state: PeerState, id?: string): void {
  removeSessions(state, (stored) => stored.id === id);
  state.release();
}
