import type { Dialect } from '../../protocol/ratchet/dialect.js';
import type { Store } from '../../store/store.js';
import { conversationKey, PEER_PREFIX, peerKey, type Conversation, type Peer } from '../records.js';

export interface PeerReport {
  address: string;
  /** The address of ours that the conversation is with. */
  ours?: string;
  key?: string;
  /** What discovery gives now, if that is not the pinned key. */
  changedKey?: string;
  protocol?: 'v1' | 'v2';
  dialect?: Dialect;
  state:
    'ready' | 'key changed' | 'broken' | 'waiting for /chat' | 'waiting to accept' | 'waiting to write' | 'no session';
}

/** One report for each conversation, by address. */
export async function reportPeers(store: Store): Promise<PeerReport[]> {
  const addresses = new Set<string>();
  for await (const name of store.names(PEER_PREFIX)) addresses.add(name.slice(PEER_PREFIX.length));
  return (await Promise.all([...addresses].sort().map((address) => reportPeer(store, address)))).flat();
}

async function reportPeer(store: Store, address: string): Promise<PeerReport[]> {
  const peer = await store.get<Peer>(peerKey(address));
  if (!peer) return [];
  const { key, changedKey, chats } = peer;
  return Promise.all(
    (chats.length > 0 ? chats : [address]).map(async (chat) => {
      const conversation = await store.get<Conversation>(conversationKey(chat));
      const { channels = [], sending, prepared, ours } = conversation ?? {};
      const { session, broken } = channels.find(({ id, retired }) => id === sending && !retired) ?? {};
      // `salty.peers` can set v1 for a peer that has never written.
      const protocol = session ? 'v2' : (peer.protocol ?? (prepared && !prepared.channel ? 'v1' : undefined));
      const dialect = session?.dialect ?? peer.dialect;
      const usual = session || protocol === 'v1' ? 'ready' : waitingState(conversation);
      const state = changedKey ? 'key changed' : broken ? 'broken' : usual;
      return { address, ours, key, changedKey, protocol, dialect, state };
    }),
  );
}

function waitingState(conversation: Conversation | undefined): PeerReport['state'] {
  if (!conversation?.awaiting) return 'no session';
  if (conversation.awaiting.what === 'data') return 'waiting to write';
  return conversation.offers.some(({ early }) => early.length > 0) ? 'waiting for /chat' : 'waiting to accept';
}
