// Posts our Offers and Acks, in order, and offers new sessions when the store has lost them all.
import { Failure, isFailure } from '../../contract/failure.js';
import type { Turn } from '../../lanes/turn.js';
import { findChannel, makeOffer, removeChannels, type Handshake } from './sessions.js';
import type { Dossier } from '../peers/peer-state.js';
import type { Salty } from '../parts.js';
import { conversationKey, DAY_MS, PEER_PREFIX, type Conversation, type Peer } from '../records.js';
import { peerOf } from '../addresses.js';
import { STRANGER_WAIT_MS } from '../peers/strangers.js';
import { SessionLost } from '../transport.js';

const TIMEOUT_MS = 30_000;
/** Goes missing together with the sessions, as in a restore. */
const INTACT = 'salty:sessions-intact';

export async function postHandshake(salty: Salty, { job, subject: chat, queuedAt }: Turn<Handshake>): Promise<void> {
  const { core, discovery, peers, roster } = salty;
  const { channels = [], offers = [], sending } = (await core.store.get<Conversation>(conversationKey(chat))) ?? {};
  // An Offer that the peer's own has overtaken would only replace a working session.
  const isOffer = offers.at(-1)?.id === job.id && sending === undefined;
  if (!isOffer && !channels.some(({ id, unposted }) => id === job.id && unposted)) return;

  const address = peerOf(chat);
  try {
    const contact = await discovery.lastKnown(address);
    await salty.transport.post(address, contact, job.body, AbortSignal.timeout(TIMEOUT_MS));
  } catch (error) {
    if (!isFailure(error)) throw error;
    if (error instanceof SessionLost || (!roster.members.has(address) && Date.now() - queuedAt > STRANGER_WAIT_MS)) {
      return peers.change(chat, (dossier) => abandon(dossier, job.id));
    }
    // Messages are held until this goes through, so it must never become a dead letter.
    throw error.outcome === 'refused' || Date.now() - queuedAt > DAY_MS ? new Failure('paused', error.message) : error;
  }
  if (!isOffer) await peers.change(chat, (dossier) => markPosted(dossier, job.id));
}

/** Peers would otherwise go on writing into sessions that we no longer have. */
export async function reofferLostSessions({ core: { store }, peers }: Salty): Promise<void> {
  if (await store.get(INTACT)) return;
  for await (const name of store.names(PEER_PREFIX)) {
    const { protocol, chats = [] } = (await store.get<Peer>(name)) ?? {};
    if (protocol === 'v2') await Promise.all(chats.map((chat) => peers.change(chat, offerIfEmpty)));
  }
  const tx = store.begin().evenWhenFull();
  tx.set(INTACT, true);
  await tx.commit();
}

function offerIfEmpty(dossier: Dossier): void {
  const { conversation, peer, settings } = dossier;
  const empty = conversation.channels.length === 0 && conversation.offers.length === 0;
  if (empty && peer.key && !peer.changedKey && settings.protocol !== 'v1') makeOffer(dossier, peer.key);
}

function markPosted(dossier: Dossier, id: string): void {
  const channel = findChannel(dossier, id);
  if (channel) channel.unposted = undefined;
  dossier.release();
}

function abandon(dossier: Dossier, id: string): void {
  removeChannels(dossier, (channel) => channel.id === id);
  dossier.release();
}
