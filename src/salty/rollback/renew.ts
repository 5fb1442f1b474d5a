// New sessions for those that a restore has left out, or that a Redis which was set back has spoilt.
import type { Store } from '../../store/store.js';
import type { PeerState } from '../peers/peer-state.js';
import type { Peers } from '../peers/peers.js';
import { PEER_PREFIX, type Peer } from '../records.js';
import { offerAnew } from '../sessions/sessions.js';

/** The epoch in which every peer has had a session or an Offer, or `true` for the first. A restore leaves it out. */
const INTACT = 'salty:sessions-intact';

/** Peers would otherwise go on writing into sessions that we no longer have. Opening a conversation renews it. */
export async function renewAll(store: Store, peers: Peers, epoch: number): Promise<void> {
  const intact = await store.get<number | true>(INTACT);
  if ((intact === true ? 0 : (intact ?? -1)) >= epoch) return;
  for await (const name of store.names(PEER_PREFIX)) {
    const { protocol, chats = [] } = (await store.get<Peer>(name)) ?? {};
    if (protocol === 'v2') await Promise.all(chats.map((chat) => peers.change(chat, offerIfEmpty)));
  }
  const tx = store.begin().evenWhenFull();
  tx.set(INTACT, epoch);
  await tx.commit();
}

function offerIfEmpty(state: PeerState): void {
  const { channels, offers } = state.conversation;
  if (channels.length === 0 && offers.length === 0) offerAnew(state);
}
