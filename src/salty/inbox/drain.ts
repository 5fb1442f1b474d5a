// Empties the inbox, a batch to a commit. Whatever has to wait moves to its sender's lane.
import { ProtocolError } from '../../protocol/errors.js';
import { ConflictError, StoreError } from '../../store/errors.js';
import { Lease } from '../../store/lease.js';
import type { Transaction } from '../../store/transaction.js';
import type { PeerState } from '../peers/peer-state.js';
import type { Stored } from './inbox.js';
import { isInSession, openEnvelope, type Incoming } from './envelopes.js';
import type { Commit } from '../peers/peers.js';
import { wasPinned } from '../peers/pins.js';
import { receive } from '../sessions/receive.js';
import { senderLane } from '../records.js';
import { chatBetween } from '../addresses.js';
import { memberClaimedBy } from './signers.js';
import { countWaiting, startWaiting } from '../peers/strangers.js';
import type { Store } from '../../store/store.js';
import type { Directory } from '../../rooms/directory.js';
import type { Router } from '../../relay/inbound/router.js';
import type { Addresses } from '../addresses.js';
import type { Peers } from '../peers/peers.js';
import type { Inbox } from './inbox.js';

const BATCH = 200;

interface Deps {
  store: Store;
  directory: Directory;
  router: Router;
  addresses: Addresses;
  peers: Peers;
  inbox: Inbox;
  signal: AbortSignal;
  dropped: (from: string, cause: string) => void;
}

export interface Waiting extends Incoming {
  /** The message's place among those that strangers may have waiting. */
  ticket?: string;
}

export async function drainInbox(deps: Deps): Promise<void> {
  const { store, inbox, signal } = deps;
  // Asked again after the lease is given up, for a message that another daemon stored but could not drain.
  while (!signal.aborted && (await inbox.length()) > 0) {
    const lease = await Lease.acquire(store, 'salty:inbox');
    if (!lease) return;
    try {
      let entries: Stored[];
      while (!signal.aborted && (entries = await inbox.first(BATCH)).length > 0) {
        await drainBatch(deps, lease, entries);
      }
    } finally {
      await lease.release();
    }
  }
}

/** Commits a unit of work together with the messages that it has decrypted. */
export function commitUnder(router: Router, lease: Lease, alsoWrite?: (tx: Transaction) => void): Commit {
  return (work) =>
    router.accept('salty', work.events, {
      fence: (tx) => tx.holding(lease).evenWhenFull(),
      state(tx) {
        work.applyTo(tx);
        alsoWrite?.(tx);
      },
    });
}

async function drainBatch(deps: Deps, lease: Lease, entries: Stored[]): Promise<void> {
  const { store, inbox, peers, addresses } = deps;
  const opened = await Promise.all(entries.map((entry) => openEntry(deps, entry)));
  const batch = await limitStrangers(deps, opened.flat());
  const busy = await busyLanes(deps, batch);
  const chatOf = ({ from, to }: Incoming): string => chatBetween(from, to, addresses.address);

  let waiting = batch;
  const sort = (states: Map<string, PeerState>): void => {
    waiting = [];
    const blocked = new Set(busy);
    for (const incoming of batch) {
      const state = isInSession(incoming) && !blocked.has(laneFor(incoming)) && states.get(chatOf(incoming));
      if (state && !state.peer.changedKey && wasPinned(state, incoming.key, incoming.at)) {
        receive(state, incoming);
      } else {
        waiting.push(incoming);
        blocked.add(laneFor(incoming));
      }
    }
  };
  const finish = (tx: Transaction): void => {
    for (const incoming of waiting) {
      tx.append(laneFor(incoming), incoming);
      if (incoming.ticket) startWaiting(tx, incoming.ticket);
    }
    inbox.remove(tx, entries);
  };

  try {
    const chats = new Set(batch.filter(isInSession).map(chatOf));
    await peers.changeAll([...chats], sort, commitUnder(deps.router, lease, finish), 2);
  } catch (error) {
    if (error instanceof StoreError && !(error instanceof ConflictError)) throw error;
    // Another daemon keeps writing to one of these sessions, or a record is damaged. In lanes, that affects no other.
    waiting = batch;
    const tx = store.begin().holding(lease).evenWhenFull();
    finish(tx);
    await tx.commit();
  }
}

async function openEntry(deps: Deps, { id, envelope }: Stored): Promise<Waiting[]> {
  try {
    if (!envelope) throw new ProtocolError('malformed', 'The stored message is damaged.');
    const incoming = await openEnvelope(envelope, deps.addresses, deps.peers);
    if (deps.directory.rooms.permissions.levelOf(`salty:${incoming.from}`) === 'blocked') return [];
    const trusted = isInSession(incoming) || (await memberClaimedBy(deps, incoming));
    return [trusted ? incoming : { ...incoming, ticket: id }];
  } catch (error) {
    if (error instanceof StoreError) throw error;
    deps.dropped('the inbox', error instanceof ProtocolError ? error.message : 'It cannot be read.');
    return [];
  }
}

async function limitStrangers(deps: Deps, batch: Waiting[]): Promise<Waiting[]> {
  if (!batch.some(({ ticket }) => ticket)) return batch;
  let space = deps.directory.config.salty.limits.strangers - (await countWaiting(deps.store));
  return batch.filter(({ ticket, from }) => {
    if (!ticket || space-- > 0) return true;
    deps.dropped(from, 'Too many messages from strangers are waiting.');
    return false;
  });
}

/** A message must not overtake those of its sender that are waiting already. */
async function busyLanes({ store }: Deps, batch: Incoming[]): Promise<string[]> {
  const lanes = [...new Set(batch.filter(isInSession).map(laneFor))];
  if (lanes.length === 0) return [];
  const scores = await store.query('pending', (redis, key) => redis.zmscore(key, ...lanes));
  return lanes.filter((_, index) => scores[index] !== null);
}

function laneFor({ from, key }: Incoming): string {
  return senderLane(from, key);
}
