// What `saltbridge peer` does. It works on the store, so a running daemon follows within a moment.
import type { Config } from '../../config/config.js';
import { UserError } from '../../config/user-error.js';
import { Directory } from '../../rooms/directory.js';
import type { Store } from '../../store/store.js';
import { makeOffer } from '../sessions/sessions.js';
import { loadIdentity } from '../identity.js';
import { Peers } from './peers.js';
import { pin } from './pins.js';
import { peerKey, type Peer } from '../records.js';
import { Addresses } from '../addresses.js';

/** Pins the changed key, which must be `expected` if that is given, and returns it. */
export async function trustPeer(store: Store, config: Config, address: string, expected?: string): Promise<string> {
  const { peers, peer } = await openPeer(store, config, address);
  const key = peer.changedKey;
  if (config.salty.peers[address]?.key) {
    throw new UserError(`The key of ${address} is set in the configuration. Change salty.peers.${address}.key.`);
  }
  if (!key) throw new UserError(`The key of ${address} has not changed, so there is nothing to accept.`);
  if (expected && expected !== key) throw new UserError(`${address} now publishes another key than that: ${key}.`);
  await peers.change(address, (state) => pin(state, key));
  return key;
}

/** Offers new sessions, and forgets what bars the peer from `go` or v1. Resolves to whether anything was offered. */
export async function resetPeer(store: Store, config: Config, address: string): Promise<boolean> {
  const { peers, peer } = await openPeer(store, config, address);
  const { key } = peer;
  if (peer.changedKey || !key) {
    throw new UserError(`The key of ${address} has changed. Run \`saltbridge peer trust ${address}\` first.`);
  }
  const configured = config.salty.peers[address]?.protocol ?? 'auto';
  if ((configured === 'auto' ? peer.protocol : configured) === 'v1') return false;
  for (const chat of peer.chats.length > 0 ? peer.chats : [address]) {
    await peers.change(chat, (state) => {
      state.remember({ protocol: undefined, dialect: undefined });
      state.conversation.awaiting = undefined;
      makeOffer(state, key);
      state.release();
    });
  }
  return true;
}

async function openPeer(store: Store, config: Config, address: string): Promise<{ peers: Peers; peer: Peer }> {
  const peer = await store.get<Peer>(peerKey(address));
  if (!peer) throw new UserError(`${address} is not a peer yet. \`saltbridge peer list\` shows those that are.`);
  const directory = await Directory.load(store, config);
  return { peer, peers: new Peers(store, directory, new Addresses(directory, await loadIdentity(store, config))) };
}
