// Takes a batch of the inbox in one commit. Whatever has to wait moves to its sender's lane.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ProtocolError } from '../../protocol/errors.js';
import type { Router } from '../../relay/inbound/router.js';
import type { Directory } from '../../rooms/directory.js';
import { ConflictError, StoreError } from '../../store/errors.js';
import type { Lease } from '../../store/lease.js';
import type { Store } from '../../store/store.js';
import type { Transaction } from '../../store/transaction.js';
import { chatBetween, type Addresses } from '../addresses.js';
import type { PeerState } from '../peers/peer-state.js';
import type { Commit, Peers } from '../peers/peers.js';
import { wasPinned } from '../peers/pins.js';
import { startWaiting, WaitingRoom } from '../peers/strangers.js';
import { senderLane } from '../records.js';
import { receive } from '../sessions/receive.js';
import { isInSession, openEnvelope, type Incoming } from './envelopes.js';
import type { Entry, Inbox } from './inbox.js';
import { memberClaimedBy } from './signers.js';

/** A batch ends with the message that reaches this. The router takes 100 in one commit. */
const MAX_EVENTS = 80;

interface Deps {
  store: Store;
  directory: Directory;
  router: Router;
  addresses: Addresses;
  peers: Peers;
  inbox: Inbox;
  dropped: (from: string, cause: string) => void;
}

export interface Waiting extends Incoming {
  /** The message's place among those that strangers may have waiting. */
  ticket?: string;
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

export async function takeBatch(deps: Deps, lease: Lease, entries: Entry[]): Promise<void> {
  const { store, directory, inbox, peers, addresses } = deps;
  const opened: (Waiting | undefined)[] = [];
  for (const entry of entries) opened.push(await openEntry(deps, entry));
  const batch = opened.filter((incoming) => incoming !== undefined);
  const strangersLanes = batch.filter(({ ticket }) => ticket).map(laneFor);
  const [busy, room] = await Promise.all([
    busyLanes(store, batch),
    WaitingRoom.read(store, directory.config.salty.limits.strangers, strangersLanes),
  ]);
  const chatOf = ({ from, to }: Incoming): string => chatBetween(from, to, addresses.address);

  let taken = 0;
  let waiting: Waiting[] = [];
  const sort = (states: Map<string, PeerState>): void => {
    const blocked = new Set(busy);
    const events = [...states.values()][0]?.work.events ?? [];
    for (taken = 0, waiting = []; taken < entries.length && events.length < MAX_EVENTS; taken++) {
      const incoming = opened[taken];
      if (!incoming) continue;
      const state = isInSession(incoming) && !blocked.has(laneFor(incoming)) && states.get(chatOf(incoming));
      if (state && !state.peer.changedKey && wasPinned(state, incoming.key, incoming.at)) {
        receive(state, incoming);
      } else {
        waiting.push(incoming);
        blocked.add(laneFor(incoming));
      }
    }
  };
  let turnedAway: Waiting[] = [];
  const finish = (tx: Transaction): void => {
    const hasSpace = room.admitter();
    turnedAway = [];
    for (const incoming of waiting) {
      if (incoming.ticket && !hasSpace(laneFor(incoming))) turnedAway.push(incoming);
      else {
        tx.append(laneFor(incoming), incoming);
        if (incoming.ticket) startWaiting(tx, incoming.ticket);
      }
    }
    inbox.remove(tx, entries.slice(0, taken));
  };

  try {
    const chats = new Set(batch.filter(isInSession).map(chatOf));
    await peers.changeAll([...chats], sort, commitUnder(deps.router, lease, finish), 2);
  } catch (error) {
    if (error instanceof StoreError && !(error instanceof ConflictError)) throw error;
    // Another daemon keeps writing to one of these sessions, or a message or record makes us throw. In its sender's
    // lane each is tried alone, and set aside if it goes on failing.
    sort(new Map());
    const tx = store.begin().holding(lease).evenWhenFull();
    finish(tx);
    await tx.commit();
  }
  for (const { from } of turnedAway) deps.dropped(from, 'Too many messages from strangers are waiting.');
}

async function openEntry(deps: Deps, { queue, id, content }: Entry): Promise<Waiting | undefined> {
  try {
    if (!content) throw new ProtocolError('malformed', 'The stored message is damaged.');
    // Opening takes milliseconds at its worst.
    if ('body' in content) await nextTurn();
    const incoming = 'body' in content ? await openEnvelope(content, deps.addresses, deps.peers) : content;
    if (deps.directory.rooms.permissions.levelOf(`salty:${incoming.from}`) === 'blocked') return undefined;
    return (await memberClaimedBy(deps, incoming)) ? incoming : { ...incoming, ticket: `${queue} ${id}` };
  } catch (error) {
    if (error instanceof StoreError) throw error;
    return void deps.dropped('the inbox', error instanceof ProtocolError ? error.message : 'It cannot be read.');
  }
}

/** A message must not overtake those of its sender that are waiting already. */
async function busyLanes(store: Store, batch: Incoming[]): Promise<string[]> {
  const lanes = [...new Set(batch.filter(isInSession).map(laneFor))];
  if (lanes.length === 0) return [];
  const scores = await store.query('pending', (redis, key) => redis.zmscore(key, ...lanes));
  return lanes.filter((_, index) => scores[index] !== null);
}

function laneFor({ from, key }: Incoming): string {
  return senderLane(from, key);
}
