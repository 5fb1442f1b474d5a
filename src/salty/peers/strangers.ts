// Bounds on what people who are in no room can make the bridge store.
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { peerKey, type Peer } from '../records.js';

/** Their addresses, by when each last wrote or was first seen to be no member. */
export const STRANGERS = 'salty:strangers';
const WAITING = 'salty:volatile:strangers-waiting';
const MAX_WAITING_EACH = 100;
const MAX_CLAIMS = 16;

/** How long a message from or to a stranger waits for their server. */
export const STRANGER_WAIT_MS = 3_600_000;

export function noteStranger(tx: Transaction, address: string): void {
  tx.call('ZADD', STRANGERS, Date.now(), address);
}

/** How many more of strangers' messages may wait for discovery: in all, and in some senders' lanes. */
export class WaitingRoom {
  private constructor(
    private readonly space: number,
    private readonly depths: Map<string, number>,
  ) {}

  static async read(store: Store, limit: number, lanes: string[]): Promise<WaitingRoom> {
    if (lanes.length === 0) return new WaitingRoom(0, new Map());
    const depthOf = async (lane: string): Promise<[string, number]> => [
      lane,
      await store.query(`lane:${lane}`, (redis, key) => redis.xlen(key)),
    ];
    const [waiting, ...depths] = await Promise.all([
      store.query(WAITING, (redis, key) => redis.zcount(key, Date.now() - STRANGER_WAIT_MS, '+inf')),
      ...[...new Set(lanes)].map(depthOf),
    ]);
    return new WaitingRoom(limit - waiting, new Map(depths));
  }

  /** A function that gives out the places, one to a call, for as long as there are any. */
  admitter(): (lane: string) => boolean {
    let { space } = this;
    const depths = new Map(this.depths);
    return (lane) => {
      const depth = depths.get(lane) ?? 0;
      depths.set(lane, depth + 1);
      return depth < MAX_WAITING_EACH && space-- > 0;
    };
  }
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
