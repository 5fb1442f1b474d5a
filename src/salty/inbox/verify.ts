// A sender's lane: each letter waits here until discovery has confirmed its key.
import { isFailure, type Failure } from '../../contract/failure.js';
import type { LaneHandler } from '../../lanes/lanes.js';
import { atLeast } from '../../rooms/permissions.js';
import type { Turn } from '../../lanes/turn.js';
import type { Dossier } from '../peers/peer-state.js';
import { commitUnder, type Waiting } from './drain.js';
import type { Salty } from '../parts.js';
import { checkPin, wasPinned } from '../peers/pins.js';
import { receive } from '../sessions/receive.js';
import { wasSeen } from '../peers/replays.js';
import { chatBetween } from '../addresses.js';
import { Signers } from './signers.js';
import { forgetStrangers, mayWaitAs, stopWaiting, STRANGER_WAIT_MS } from '../peers/strangers.js';

export function verifySenders(salty: Salty): LaneHandler<Waiting> {
  const signers = new Signers(salty);
  return async (turn) => {
    const { ticket, to, key } = turn.job;
    let { from } = turn.job;
    try {
      if (!(await wasSeen(salty.core.store, turn.job))) {
        if (from === to) from = (await signers.identify(turn.job)) ?? to;
        if (from !== to) await verify(salty, turn, from);
        else salty.dropped(key, 'The message names no sender, and no known peer has the key that signed it.');
      }
    } catch (error) {
      if (!isFailure(error) || (await mayWait(salty, { ...turn.job, from }, error))) throw error;
      salty.dropped(from, `The sender cannot be verified: ${error.message}.`);
    }
    if (!ticket) return;
    stopWaiting(turn.tx, ticket);
    const { config, rooms } = salty.core.directory;
    const matters = (address: string): boolean =>
      salty.roster.members.has(address) || atLeast(rooms.permissions.levelOf(`salty:${address}`), 'user');
    await forgetStrangers(salty.core.store, config.salty.limits.strangers, matters);
  };
}

async function mayWait({ core, roster }: Salty, letter: Waiting, { outcome }: Failure): Promise<boolean> {
  const { ticket, from, to, key, at } = letter;
  if (ticket && !roster.members.has(from)) {
    return (outcome === 'retry' || outcome === 'wait') && Date.now() - at < STRANGER_WAIT_MS;
  }
  return outcome === 'wait' || from === to || mayWaitAs(core.store, from, key);
}

async function verify(salty: Salty, turn: Turn<Waiting>, from: string): Promise<void> {
  const { discovery, peers, roster } = salty;
  const letter = turn.job;
  const { to, key, at } = letter;
  // Sending goes on while discovery is down, so an Offer must too: its sender may have dropped the old session.
  let contact = await (letter.message.type === 'offer' ? discovery.lastKnown(from) : discovery.lookup(from));
  if (contact.key !== key) contact = await discovery.lookup(from, at);
  const take = (dossier: Dossier): Failure | undefined => {
    if (contact.key !== key && !wasPinned(dossier, key, at)) {
      return void dossier.drop('The message comes from another key than the one that this address publishes.');
    }
    return checkPin(dossier, contact.key) ?? void receive(dossier, letter, contact.dialect);
  };
  const held = await peers.change(chatBetween(from, to, roster.address), take, commitUnder(salty, turn.lease));
  if (held) throw held;
}
