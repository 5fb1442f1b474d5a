import type { AdapterContext } from '../relay/adapter.js';
import type { Core } from '../relay/core.js';
import type { Discovery } from './discovery.js';
import type { Inbox } from './inbox.js';
import type { Peers } from './peers.js';
import type { Roster } from './roster.js';
import type { Transport } from './transport.js';
import type { Users } from './users.js';
import type { Web } from './web.js';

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
