// What is stored about somebody goes a month after they were last a member, or last wrote as a stranger.
import { atLeast } from '../../rooms/permissions.js';
import type { Directory } from '../../rooms/directory.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { oursOf, peerOf, type Addresses } from '../addresses.js';
import { conversationKey, DAY_MS, keptKey, ownerKey, PEER_PREFIX, peerKey, signerKey } from '../records.js';
import type { Conversation, Peer } from '../records.js';
import type { Users } from '../users/users.js';
import { STRANGERS } from './strangers.js';

const KEEP_MS = 30 * DAY_MS;
/** Conversations with an address that is no longer ours, such as an ended portal's, by when that was first seen. */
const UNUSED_CHATS = 'salty:unused-chats';

interface Deps {
  store: Store;
  directory: Directory;
  addresses: Addresses;
  users: Users;
}

/** Forgets the least recent strangers beyond the limit, so that a flood cannot keep newcomers out for good. */
export async function forgetSurplusStrangers(deps: Deps): Promise<void> {
  const limit = deps.directory.config.salty.limits.strangers;
  const surplus = await deps.store.query(STRANGERS, (redis, key) => redis.zrevrange(key, limit, limit + 99));
  for (const address of surplus) await forgetPeer(deps, address);
}

export async function expirePeers(deps: Deps): Promise<void> {
  const { store, addresses } = deps;
  const isUsed = (chat: string): boolean => addresses.isOurs(oursOf(chat, addresses.address));
  for (const address of await overdue(store, STRANGERS, PEER_PREFIX, (address) => matters(deps, address))) {
    await forgetPeer(deps, address);
  }
  for (const chat of await overdue(store, UNUSED_CHATS, conversationKey(''), isUsed)) {
    const tx = store.begin().evenWhenFull().call('ZREM', UNUSED_CHATS, chat);
    const name = peerKey(peerOf(chat));
    const { value: peer, version } = await store.read<Peer>(name);
    if (peer) tx.expect(name, version).set(name, { ...peer, chats: peer.chats.filter((other) => other !== chat) });
    await eraseConversation(store, tx, chat);
    await tx.commit();
  }
}

/** Notes in `set` since when each record under `prefix` has been out of use, and gives those that have for long. */
async function overdue(store: Store, set: string, prefix: string, isUsed: (id: string) => boolean): Promise<string[]> {
  const noted = new Set(await store.query(set, (redis, key) => redis.zrangebyscore(key, '-inf', '+inf')));
  const tx = store.begin().evenWhenFull();
  for await (const name of store.names(prefix)) {
    const id = name.slice(prefix.length);
    if (!noted.has(id) && !isUsed(id)) tx.call('ZADD', set, 'NX', Date.now(), id);
  }
  for (const id of noted) if (isUsed(id)) tx.call('ZREM', set, id);
  return tx.call('ZRANGEBYSCORE', set, 0, Date.now() - KEEP_MS).commit<string[]>();
}

/** A pin is what stands between a level that a pattern grants and whoever takes over the address. */
function matters({ addresses, directory }: Deps, address: string): boolean {
  return addresses.members.has(address) || atLeast(directory.rooms.permissions.levelOf(`salty:${address}`), 'user');
}

async function forgetPeer(deps: Deps, address: string): Promise<void> {
  const { store } = deps;
  const tx = store.begin().evenWhenFull().call('ZREM', STRANGERS, address);
  const peer = matters(deps, address) ? undefined : await store.get<Peer>(peerKey(address));
  if (peer) {
    tx.call('DEL', peerKey(address));
    for (const key of [peer.key, peer.former?.key]) {
      const isIndexed = key && (await store.get(signerKey(key))) === address;
      // A hosted user's key stays known for as long as they are hosted.
      if (isIndexed && !(await deps.users.find(address))) tx.call('DEL', signerKey(key));
    }
    for (const chat of peer.chats) await eraseConversation(store, tx, chat);
  }
  await tx.commit();
}

async function eraseConversation(store: Store, tx: Transaction, chat: string): Promise<void> {
  const { channels = [], offers = [] } = (await store.get<Conversation>(conversationKey(chat))) ?? {};
  for (const { id } of [...channels, ...offers]) tx.call('DEL', ownerKey(id));
  tx.call('DEL', conversationKey(chat)).call('DEL', keptKey(chat));
}
