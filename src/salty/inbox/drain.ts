// Empties the inbox, a batch to a commit. Whatever has to wait moves to its sender's lane.
import { ProtocolError } from '../../protocol/errors.js';
import { ConflictError, StoreError } from '../../store/errors.js';
import { Lease } from '../../store/lease.js';
import type { Transaction } from '../../store/transaction.js';
import type { Dossier } from '../peers/peer-state.js';
import type { Stored } from './inbox.js';
import { isInSession, openEnvelope, type Letter } from './envelopes.js';
import type { Salty } from '../parts.js';
import type { Commit } from '../peers/peers.js';
import { wasPinned } from '../peers/pins.js';
import { receive } from '../sessions/receive.js';
import { senderLane } from '../records.js';
import { chatBetween } from '../addresses.js';
import { memberClaimedBy } from './signers.js';
import { countWaiting, startWaiting } from '../peers/strangers.js';

const BATCH = 200;

export interface Waiting extends Letter {
  /** The letter's place among those that strangers may have waiting. */
  ticket?: string;
}

export async function drainInbox(salty: Salty): Promise<void> {
  const { core, inbox, context } = salty;
  // Asked again after the lease is given up, for a message that another daemon stored but could not drain.
  while (!context.signal.aborted && (await inbox.length()) > 0) {
    const lease = await Lease.acquire(core.store, 'salty:inbox');
    if (!lease) return;
    try {
      let entries: Stored[];
      while (!context.signal.aborted && (entries = await inbox.first(BATCH)).length > 0) {
        await drainBatch(salty, lease, entries);
      }
    } finally {
      await lease.release();
    }
  }
}

/** Commits a draft together with the messages that it has decrypted. */
export function commitUnder({ core }: Salty, lease: Lease, alsoWrite?: (tx: Transaction) => void): Commit {
  return (draft) =>
    core.router.accept('salty', draft.events, {
      fence: (tx) => tx.holding(lease).evenWhenFull(),
      state(tx) {
        draft.applyTo(tx);
        alsoWrite?.(tx);
      },
    });
}

async function drainBatch(salty: Salty, lease: Lease, entries: Stored[]): Promise<void> {
  const { core, inbox, peers, roster } = salty;
  const opened = await Promise.all(entries.map((entry) => openEntry(salty, entry)));
  const letters = await limitStrangers(salty, opened.flat());
  const busy = await busyLanes(salty, letters);
  const chatOf = ({ from, to }: Letter): string => chatBetween(from, to, roster.address);

  let waiting = letters;
  const sort = (dossiers: Map<string, Dossier>): void => {
    waiting = [];
    const blocked = new Set(busy);
    for (const letter of letters) {
      const dossier = isInSession(letter) && !blocked.has(laneFor(letter)) && dossiers.get(chatOf(letter));
      if (dossier && !dossier.peer.changedKey && wasPinned(dossier, letter.key, letter.at)) {
        receive(dossier, letter);
      } else {
        waiting.push(letter);
        blocked.add(laneFor(letter));
      }
    }
  };
  const finish = (tx: Transaction): void => {
    for (const letter of waiting) {
      tx.append(laneFor(letter), letter);
      if (letter.ticket) startWaiting(tx, letter.ticket);
    }
    inbox.remove(tx, entries);
  };

  try {
    const chats = new Set(letters.filter(isInSession).map(chatOf));
    await peers.changeAll([...chats], sort, commitUnder(salty, lease, finish), 2);
  } catch (error) {
    if (error instanceof StoreError && !(error instanceof ConflictError)) throw error;
    // Another daemon keeps writing to one of these sessions, or a record is damaged. In lanes, that affects no other.
    waiting = letters;
    const tx = core.store.begin().holding(lease).evenWhenFull();
    finish(tx);
    await tx.commit();
  }
}

async function openEntry(salty: Salty, { id, envelope }: Stored): Promise<Waiting[]> {
  try {
    if (!envelope) throw new ProtocolError('malformed', 'The stored message is damaged.');
    const letter = await openEnvelope(envelope, salty.roster, salty.peers);
    if (salty.core.directory.rooms.permissions.levelOf(`salty:${letter.from}`) === 'blocked') return [];
    const trusted = isInSession(letter) || (await memberClaimedBy(salty, letter));
    return [trusted ? letter : { ...letter, ticket: id }];
  } catch (error) {
    if (error instanceof StoreError) throw error;
    salty.dropped('the inbox', error instanceof ProtocolError ? error.message : 'It cannot be read.');
    return [];
  }
}

async function limitStrangers(salty: Salty, letters: Waiting[]): Promise<Waiting[]> {
  if (!letters.some(({ ticket }) => ticket)) return letters;
  let space = salty.core.directory.config.salty.limits.strangers - (await countWaiting(salty.core.store));
  return letters.filter(({ ticket, from }) => {
    if (!ticket || space-- > 0) return true;
    salty.dropped(from, 'Too many messages from strangers are waiting.');
    return false;
  });
}

/** A letter must not overtake those of its sender that are waiting already. */
async function busyLanes({ core }: Salty, letters: Letter[]): Promise<string[]> {
  const lanes = [...new Set(letters.filter(isInSession).map(laneFor))];
  if (lanes.length === 0) return [];
  const scores = await core.store.query('pending', (redis, key) => redis.zmscore(key, ...lanes));
  return lanes.filter((_, index) => scores[index] !== null);
}

function laneFor({ from, key }: Letter): string {
  return senderLane(from, key);
}
