// Bounds on what people who are in no room can make the bridge store.
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { conversationKey, ownerKey, peerKey, signerKey, type Conversation, type Peer } from '../records.js';

const STRANGERS = 'salty:strangers';
const WAITING = 'salty:volatile:strangers-waiting';
const MAX_CLAIMS = 16;

/** How long a message from or to a stranger waits for their server. */
export const STRANGER_WAIT_MS = 3_600_000;

export function noteStranger(tx: Transaction, address: string): void {
  tx.call('ZADD', STRANGERS, Date.now(), address);
}

/** Forgets the earliest strangers beyond the limit, so that a flood cannot keep newcomers out for good. */
export async function forgetStrangers(store: Store, limit: number, keep: (address: string) => boolean): Promise<void> {
  const surplus = await store.query(STRANGERS, (redis, key) => redis.zrevrange(key, limit, limit + 99));
  for (const address of surplus) {
    const tx = store.begin().evenWhenFull().call('ZREM', STRANGERS, address);
    if (!keep(address)) await erase(store, tx, address);
    await tx.commit();
  }
}

async function erase(store: Store, tx: Transaction, address: string): Promise<void> {
  const peer = await store.get<Peer>(peerKey(address));
  tx.call('DEL', peerKey(address));
  if (peer?.key && (await store.get(signerKey(peer.key))) === address) tx.call('DEL', signerKey(peer.key));
  for (const chat of peer?.chats ?? []) {
    const { channels = [], offers = [] } = (await store.get<Conversation>(conversationKey(chat))) ?? {};
    for (const { id } of [...channels, ...offers]) tx.call('DEL', ownerKey(id));
    tx.call('DEL', conversationKey(chat));
  }
}

export function countWaiting(store: Store): Promise<number> {
  return store.query(WAITING, (redis, key) => redis.zcount(key, Date.now() - STRANGER_WAIT_MS, '+inf'));
}

export function startWaiting(tx: Transaction, ticket: string): void {
  tx.call('ZREMRANGEBYSCORE', WAITING, 0, Date.now() - STRANGER_WAIT_MS).call('ZADD', WAITING, Date.now(), ticket);
}

export function stopWaiting(tx: Transaction, ticket: string): void {
  tx.call('ZREM', WAITING, ticket);
}

/** Anybody can claim a member's address. While discovery cannot tell, only the first few keys to do so may wait. */
export async function mayWaitAs(store: Store, address: string, key: string): Promise<boolean> {
  if ((await store.get<Peer>(peerKey(address)))?.key === key) return true;
  const claims = claimsKey(address);
  const tx = store.begin().evenWhenFull().call('ZADD', claims, 'NX', Date.now(), key);
  tx.call('ZREMRANGEBYRANK', claims, MAX_CLAIMS, -1).call('PEXPIRE', claims, STRANGER_WAIT_MS);
  return (await tx.call('ZSCORE', claims, key).commit<string | null>()) !== null;
}

function claimsKey(address: string): string {
  return `salty:volatile:claims:${address}`;
}
