// Posts our Offers and Acks, in order, and offers new sessions when the store has lost them all.
import { Failure, isFailure } from '../../contract/failure.js';
import type { Turn } from '../../lanes/turn.js';
import { findSession, makeOffer, removeSessions, type Handshake } from './sessions.js';
import type { PeerState } from '../peers/peer-state.js';
import { conversationKey, DAY_MS, PEER_PREFIX, type Conversation, type Peer } from '../records.js';
import { peerOf } from '../addresses.js';
import { STRANGER_WAIT_MS } from '../peers/strangers.js';
import { SessionLost } from '../transport.js';
import type { Store } from '../../store/store.js';
import type { Addresses } from '../addresses.js';
import type { Discovery } from '../discovery/discovery.js';
import type { Peers } from '../peers/peers.js';
import type { Transport } from '../transport.js';

const TIMEOUT_MS = 30_000;
/** Goes missing together with the sessions, as in a restore. */
const INTACT = 'salty:sessions-intact';

interface Deps {
  store: Store;
  addresses: Addresses;
  discovery: Discovery;
  peers: Peers;
  transport: Transport;
}

export async function postHandshake(deps: Deps, { job, subject: chat, queuedAt }: Turn<Handshake>): Promise<void> {
  const { store, discovery, peers, addresses } = deps;
  const { channels = [], offers = [], sending } = (await store.get<Conversation>(conversationKey(chat))) ?? {};
  // An Offer that the peer's own has overtaken would only replace a working session.
  const isOffer = offers.at(-1)?.id === job.id && sending === undefined;
  if (!isOffer && !channels.some(({ id, unposted }) => id === job.id && unposted)) return;

  const address = peerOf(chat);
  try {
    const contact = await discovery.lastKnown(address);
    await deps.transport.post(address, contact, job.body, AbortSignal.timeout(TIMEOUT_MS));
  } catch (error) {
    if (!isFailure(error)) throw error;
    if (error instanceof SessionLost || (!addresses.members.has(address) && Date.now() - queuedAt > STRANGER_WAIT_MS)) {
      return peers.change(chat, (state) => abandon(state, job.id));
    }
    // Messages are held until this goes through, so it must never become a dead message.
    throw error.outcome === 'refused' || Date.now() - queuedAt > DAY_MS ? new Failure('paused', error.message) : error;
  }
  if (!isOffer) await peers.change(chat, (state) => markPosted(state, job.id));
}

/** Peers would otherwise go on writing into sessions that we no longer have. */
export async function reofferLostSessions({ store, peers }: Deps): Promise<void> {
  if (await store.get(INTACT)) return;
  for await (const name of store.names(PEER_PREFIX)) {
    const { protocol, chats = [] } = (await store.get<Peer>(name)) ?? {};
    if (protocol === 'v2') await Promise.all(chats.map((chat) => peers.change(chat, offerIfEmpty)));
  }
  const tx = store.begin().evenWhenFull();
  tx.set(INTACT, true);
  await tx.commit();
}

function offerIfEmpty(state: PeerState): void {
  const { conversation, peer, settings } = state;
  const empty = conversation.channels.length === 0 && conversation.offers.length === 0;
  if (empty && peer.key && !peer.changedKey && settings.protocol !== 'v1') makeOffer(state, peer.key);
}

function markPosted(state: PeerState, id: string): void {
  const stored = findSession(state, id);
  if (stored) stored.unposted = undefined;
  state.release();
}

function abandon(state: PeerState, id: string): void {
  removeSessions(state, (stored) => stored.id === id);
  state.release();
}
