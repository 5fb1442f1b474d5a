import { UserError } from '../config/user-error.js';
import type { Adapter, AdapterContext } from '../contract/adapter.js';
import { laneOf } from '../relay/delivery.js';
import { isFailure, NotReady } from '../contract/failure.js';
import { RateLimiter } from '../contract/rate-limiter.js';
import { Broker, findOwnInbox } from './broker/broker.js';
import type { Handshake } from './sessions/sessions.js';
import { catchUp } from './inbox/catch-up.js';
import { Job, repeat } from './inbox/job.js';
import { Discovery } from './discovery/discovery.js';
import { Dns } from './discovery/dns.js';
import { takeBatch } from './inbox/batch.js';
import { Drain } from './inbox/drain.js';
import { expirePeers } from './peers/expiry.js';
import { RollbackGuard } from './rollback/guard.js';
import { Master } from './rollback/master.js';
import { renewAll } from './rollback/renew.js';
import { Witness } from './rollback/witness.js';
import type { Notices } from '../relay/notices.js';
import { postHandshake } from './sessions/handshakes.js';
import { holdsAnotherKey, KEY_FILE_IGNORED, loadIdentity, readKeyFile, storedIdentity } from './identity.js';
import { Inbox } from './inbox/inbox.js';
import { Peers } from './peers/peers.js';
import { BROKER_POSITION } from './records.js';
import { Addresses, oursOf, peerOf } from './addresses.js';
import { hostedRoutes } from './hosted/routes.js';
import { resend, send } from './sessions/send.js';
import { MAX_LINE_BYTES, measure } from './text.js';
import { Transport } from './transport.js';
import { Users } from './users/users.js';
import { verifySenders } from './inbox/verify.js';
import { Web } from './discovery/web.js';
import type { Store } from '../store/store.js';
import type { Links } from '../relay/links/links.js';
import type { ReaderParts } from '../relay/readers.js';
import type { Jobs } from '../store/jobs.js';
import type { Lanes } from '../lanes/lanes.js';
import type { Router } from '../relay/inbound/router.js';

/** The inbox is drained as messages arrive; the poll is for a ring that was lost. */
const INBOX_POLL_MS = 5000;
const CHECK_REDIS_MS = 1000;
const EXPIRE_MS = 3_600_000;

interface Deps extends ReaderParts {
  store: Store;
  links: Links;
  jobs: Jobs;
  lanes: Lanes;
  notices: Notices;
  router: Router;
}

/** Throws `UserError` when the bridge cannot be who the configuration says it is. */
export async function createSalty(given: Deps, context: AdapterContext): Promise<Adapter> {
  const { store, directory, adapters, links, jobs, lanes, notices, router } = given;
  const { config } = directory;
  const { log, signal } = context;
  const web = new Web(new Dns(config.salty.dnsServers), config.salty.proxy);
  if (config.salty.inbox === 'broker') await checkBrokerKey(given, web);
  const identity = await loadIdentity(store, config);
  if (config.salty.keyFile && (await holdsAnotherKey(config.salty.keyFile, identity))) {
    context.warn(`${KEY_FILE_IGNORED.text} ${KEY_FILE_IGNORED.fix}`);
  }

  const logRate = new RateLimiter(100, 1);
  const dropped = (from: string, cause: string): void => {
    log[logRate.allow() ? 'warn' : 'trace']({ from, cause }, 'a Salty message was not accepted');
  };
  const addresses = new Addresses(directory, identity);
  const users = new Users(store, directory);
  const master = await Master.find(store);
  signal.addEventListener('abort', () => master.close());
  // The relay's warning, since a broker's listener clears the adapter's own as it connects.
  const warn = (problem: string): void => notices.warn('relay', problem);
  const guard = new RollbackGuard({ store, master, witness: new Witness(config.dataDir), users, warn });
  const peers = new Peers(store, directory, addresses, {
    guard,
    report(work) {
      for (const { from, cause } of work.dropped) dropped(from, cause);
      for (const warning of work.warnings) context.warn(warning);
    },
  });
  const discovery = new Discovery(directory, addresses, users, web);
  const inbox = new Inbox(store, config.salty.limits.inboxLength);
  const transport = new Transport({ addresses, users, web, discovery });
  const inwards = { store, directory, router, addresses, users, discovery, peers, inbox, signal, dropped };
  const outwards = { store, directory, adapters, links, addresses, discovery, guard, peers, transport };

  lanes.serve('salty-in', verifySenders(inwards));
  lanes.serve<Handshake>('salty-out', (turn) => postHandshake(outwards, turn));
  lanes.serve('salty-resend', (turn) => resend(outwards, turn));
  const checkRedis = async (): Promise<void> => {
    await guard.check();
    await renewAll(store, peers, guard.epoch);
  };
  await checkRedis();
  void repeat(CHECK_REDIS_MS, log, signal, checkRedis);
  void repeat(EXPIRE_MS, log, signal, () => expirePeers(inwards));
  await releaseConfiguredPeers(given, context);
  const setAside = context.setAside.bind(context);
  const drain = new Drain({ store, inbox, signal, setAside, take: (...batch) => takeBatch(inwards, ...batch) });
  const draining = new Job({ jobs, log, signal }, 'salty-inbox', () => drain.run());
  inbox.events.on('arrived', () => draining.ring());
  const broker =
    config.salty.inbox === 'broker'
      ? new Broker({ store, directory, jobs, log, addresses, web, inbox, signal })
      : undefined;
  await broker?.start();
  // The router labels messages with this adapter's network, which it learns when we return.
  setImmediate(() => draining.start(INBOX_POLL_MS));
  let caughtUp = false;
  void catchUp(store, inbox, broker).then(() => (caughtUp = true));

  return {
    network: 'Salty',
    capabilities: { textLimit: MAX_LINE_BYTES, heartbeatMs: broker?.heartbeatMs },
    ...(broker ? { listen: (source) => broker.listen(source) } : { routes: hostedRoutes(inwards) }),
    async send(post, attempt) {
      // Not awaited: the lane's lease could lapse meanwhile, and we would encrypt what a successor has sent.
      if (!caughtUp) throw new NotReady('reading what arrived before the start', 100);
      return send(outwards, post, attempt);
    },
    measure: (post) => measure(post, oursOf(post.chat, addresses.address)),
    directChat: (user) => user,
  };
}

/** Before the key is stored, so that a wrong file leaves nothing to undo. A broker that is down stops nothing. */
async function checkBrokerKey({ store, directory: { config } }: Deps, web: Web): Promise<void> {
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
async function releaseConfiguredPeers({ store, directory }: Deps, context: AdapterContext): Promise<void> {
  const tx = store.begin().evenWhenFull();
  for (const chat of context.chats()) {
    if (peerOf(chat) in directory.config.salty.peers) tx.wake(laneOf(`salty:${chat}`));
  }
  await tx.commit();
}
