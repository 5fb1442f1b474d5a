// A sender's lane: each message waits here until discovery has confirmed its key.
import { isFailure, type Failure } from '../../contract/failure.js';
import type { LaneHandler } from '../../lanes/lanes.js';
import type { Turn } from '../../lanes/turn.js';
import type { PeerState } from '../peers/peer-state.js';
import { commitUnder, type Waiting } from './batch.js';
import { checkPin, wasPinned } from '../peers/pins.js';
import { receive } from '../sessions/receive.js';
import { wasSeen } from '../peers/replays.js';
import { chatBetween } from '../addresses.js';
import { Signers } from './signers.js';
import { forgetSurplusStrangers } from '../peers/expiry.js';
import type { Users } from '../users/users.js';
import { mayWaitAs, stopWaiting, STRANGER_WAIT_MS } from '../peers/strangers.js';
import type { Store } from '../../store/store.js';
import type { Directory } from '../../rooms/directory.js';
import type { Router } from '../../relay/inbound/router.js';
import type { Addresses } from '../addresses.js';
import type { Discovery } from '../discovery/discovery.js';
import type { Peers } from '../peers/peers.js';

interface Deps {
  store: Store;
  directory: Directory;
  router: Router;
  addresses: Addresses;
  discovery: Discovery;
  peers: Peers;
  users: Users;
  dropped: (from: string, cause: string) => void;
}

export function verifySenders(deps: Deps): LaneHandler<Waiting> {
  const signers = new Signers(deps);
  return async (turn) => {
    const { ticket, to, key } = turn.job;
    let { from } = turn.job;
    try {
      if (!(await wasSeen(deps.store, turn.job))) {
        if (from === to) from = (await signers.identify(turn.job)) ?? to;
        if (from !== to) await verify(deps, turn, from);
        else deps.dropped(key, 'The message names no sender, and no known peer has the key that signed it.');
      }
    } catch (error) {
      if (!isFailure(error) || (await mayWait(deps, { ...turn.job, from }, error))) throw error;
      deps.dropped(from, `The sender cannot be verified: ${error.message}.`);
    }
    if (!ticket) return;
    stopWaiting(turn.tx, ticket);
    await forgetSurplusStrangers(deps);
  };
}

async function mayWait({ store, addresses }: Deps, incoming: Waiting, { outcome }: Failure): Promise<boolean> {
  const { ticket, from, to, key, at } = incoming;
  if (from === to ? ticket : !addresses.members.has(from)) {
    return (outcome === 'retry' || outcome === 'wait') && Date.now() - at < STRANGER_WAIT_MS;
  }
  return outcome === 'wait' || from === to || mayWaitAs(store, from, key);
}

async function verify(deps: Deps, turn: Turn<Waiting>, from: string): Promise<void> {
  const { discovery, peers, addresses } = deps;
  const incoming = turn.job;
  const { to, key, at } = incoming;
  // Sending goes on while discovery is down, so an Offer must too: its sender may have dropped the old session.
  let contact = await (incoming.message.type === 'offer' ? discovery.lastKnown(from) : discovery.lookup(from));
  if (contact.key !== key) contact = await discovery.lookup(from, at);
  const take = (state: PeerState): Failure | undefined => {
    if (contact.key !== key && !wasPinned(state, key, at)) {
      return void state.drop('The message comes from another key than the one that this address publishes.');
    }
    return checkPin(state, contact.key) ?? void receive(state, incoming, contact.dialect);
  };
  const held = await peers.change(chatBetween(from, to, addresses.address), take, commitUnder(deps.router, turn.lease));
  if (held) throw held;
}
