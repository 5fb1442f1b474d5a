import type { AdapterContext } from '../contract/adapter.js';
import type { Core } from '../relay/core.js';
import type { Discovery } from './discovery/discovery.js';
import type { Inbox } from './inbox/inbox.js';
import type { Peers } from './peers/peers.js';
import type { Roster } from './addresses.js';
import type { Transport } from './transport.js';
import type { Users } from './users/users.js';
import type { Web } from './discovery/web.js';

/** The parts of the Salty adapter, for each other. */
export interface Salty {
  core: Core;
  context: AdapterContext;
  roster: Roster;
  web: Web;
  users: Users;
  discovery: Discovery;
  transport: Transport;
  peers: Peers;
  inbox: Inbox;
  /** Logs that a message was not taken, and why. */
  dropped(from: string, cause: string): void;
}
