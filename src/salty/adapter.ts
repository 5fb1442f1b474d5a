import { UserError } from '../config/user-error.js';
import type { Identity } from '../protocol/keys.js';
import type { Adapter, AdapterContext } from '../contract/adapter.js';
import type { Core } from '../relay/core.js';
import { laneOf } from '../relay/delivery.js';
import { isFailure, NotReady } from '../contract/failure.js';
import { RateLimiter } from '../contract/rate-limiter.js';
import { Broker, findOwnInbox } from './broker/broker.js';
import type { Handshake } from './sessions/sessions.js';
import { catchUp } from './inbox/catch-up.js';
import { Chore } from './inbox/job.js';
import { Discovery } from './discovery/discovery.js';
import { Dns } from './discovery/dns.js';
import { drainInbox } from './inbox/drain.js';
import { postHandshake, reofferLostSessions } from './sessions/handshakes.js';
import { holdsAnotherKey, KEY_FILE_IGNORED, loadIdentity, readKeyFile, storedIdentity } from './identity.js';
import { Inbox } from './inbox/inbox.js';
import type { Salty } from './parts.js';
import { Peers } from './peers/peers.js';
import { BROKER_POSITION } from './records.js';
import { peerOf, Roster } from './addresses.js';
import { hostedRoutes } from './hosted/routes.js';
import { lineOf, MAX_LINE_BYTES, send } from './sessions/send.js';
import { Transport } from './transport.js';
import { Users } from './users/users.js';
import { verifySenders } from './inbox/verify.js';
import { Web } from './discovery/web.js';

/** The inbox is drained as messages arrive; the poll is for a ring that was lost. */
const INBOX_POLL_MS = 5000;

/** Throws `UserError` when the bridge cannot be who the configuration says it is. */
export async function createSalty(core: Core, context: AdapterContext): Promise<Adapter> {
  const { config } = core.directory;
  const web = new Web(new Dns(config.salty.dnsServers));
  if (config.salty.inbox === 'broker') await checkBrokerKey(core, web);
  const identity = await loadIdentity(core.store, config);
  if (config.salty.keyFile && (await holdsAnotherKey(config.salty.keyFile, identity))) {
    context.warn(`${KEY_FILE_IGNORED.text} ${KEY_FILE_IGNORED.fix}`);
  }
  const salty = assemble(core, context, web, identity);

  core.lanes.serve('salty-in', verifySenders(salty));
  core.lanes.serve<Handshake>('salty-out', (turn) => postHandshake(salty, turn));
  await reofferLostSessions(salty);
  await releaseConfiguredPeers(salty);
  const drain = new Chore(core, 'salty-inbox', () => drainInbox(salty), context.signal);
  salty.inbox.events.on('arrived', () => drain.ring());
  const broker = config.salty.inbox === 'broker' ? new Broker(salty) : undefined;
  await broker?.start();
  // The router labels messages with this adapter's network, which it learns when we return.
  setImmediate(() => drain.start(INBOX_POLL_MS));
  let caughtUp = false;
  void catchUp(salty, broker).then(() => (caughtUp = true));

  return {
    network: 'Salty',
    capabilities: { textLimit: MAX_LINE_BYTES },
    ...(broker ? { listen: (source) => broker.listen(source) } : { routes: hostedRoutes(salty) }),
    async send(post, attempt) {
      // Not awaited: the lane's lease could lapse meanwhile, and we would encrypt what a successor has sent.
      if (!caughtUp) throw new NotReady('reading what arrived before the start', 100);
      return send(salty, post, attempt);
    },
    measure: (post) => Buffer.byteLength(lineOf(post, salty.roster.address)),
    directChat: (user) => user,
  };
}

function assemble(core: Core, context: AdapterContext, web: Web, identity: Identity): Salty {
  const { store, directory } = core;
  const logRate = new RateLimiter(100, 1);
  const dropped = (from: string, cause: string): void => {
    context.log[logRate.allow() ? 'warn' : 'trace']({ from, cause }, 'a Salty message was not accepted');
  };
  const roster = new Roster(directory, identity);
  const users = new Users(store, directory);
  const peers = new Peers(store, directory, roster, (draft) => {
    for (const { from, cause } of draft.dropped) dropped(from, cause);
    for (const warning of draft.warnings) context.warn(warning);
  });
  const discovery = new Discovery(directory, roster, users, web);
  const inbox = new Inbox(store, directory.config.salty.limits.inboxLength);
  const transport = new Transport({ roster, users, web, discovery });
  return { core, context, roster, web, users, discovery, transport, peers, inbox, dropped };
}

/** Before the key is stored, so that a wrong file leaves nothing to undo. A broker that is down stops nothing. */
async function checkBrokerKey({ store, directory: { config } }: Core, web: Web): Promise<void> {
  const { keyFile } = config.salty;
  const identity = (await storedIdentity(store)) ?? (keyFile && (await readKeyFile(keyFile)).identity);
  if (!identity) throw new UserError(`salty.keyFile: a broker inbox needs the key file of ${config.address}.`);
  try {
    await findOwnInbox(web, config, identity);
  } catch (error) {
    if (!isFailure(error)) throw error;
    // Once the inbox has been found, even a 404 is more likely an outage than a mistake.
    if (error.outcome !== 'paused' || (await store.get(BROKER_POSITION))) return;
    throw new UserError(`Cannot find the bridge's inbox: ${error.message}.`);
  }
}

/** A protocol, dialect or key under `salty.peers` may be what a held message was waiting for. */
async function releaseConfiguredPeers({ core: { store, directory }, context }: Salty): Promise<void> {
  const tx = store.begin().evenWhenFull();
  for (const chat of context.chats()) {
    if (peerOf(chat) in directory.config.salty.peers) tx.wake(laneOf(`salty:${chat}`));
  }
  await tx.commit();
}
