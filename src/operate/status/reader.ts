import { formatKey } from '../../protocol/keys.js';
import { DeadLetters } from '../../lanes/dead-letters.js';
import { laneOf } from '../../relay/delivery.js';
import type { Directory } from '../../rooms/directory.js';
import { readHealth, type AdapterHealth } from '../../relay/host/health.js';
import { countDaemons, type LaneReport } from '../../lanes/reports.js';
import { readNames } from '../../rooms/names.js';
import { bareChat, type Room } from '../../rooms/rooms.js';
import { readTraffic } from '../../relay/traffic.js';
import { storedIdentity } from '../../salty/identity.js';
import { reportPeers, type PeerReport } from '../../salty/sessions/peer-reports.js';
import type { Store } from '../../store/store.js';
import { describeDifference, describeDisks, readReports } from '../daemons.js';
import { listDeadLetters } from '../dead-letters.js';
import { listLanes } from '../lanes.js';
import { isUp, LANE_STATES, laneState, sum, type ReadStatus, type RoomStatus } from './status.js';

const LATEST_DEAD = 10;
const PEER_RANKS: Record<PeerReport['state'], number> = {
  'key changed': 0,
  broken: 1,
  'waiting for /chat': 2,
  'waiting to accept': 3,
  'waiting to write': 4,
  ready: 5,
  'no session': 6,
};
/** A list is reused for this many times as long as it took to read. */
const REUSE_FACTOR = 10;
const MAX_REUSE_MS = 60_000;

/** Everything comes from the store, so it is the same on every daemon and without one. */
export function statusReader(store: Store, directory: Directory): ReadStatus {
  const dead = new DeadLetters(store);
  const readLanes = rationed(async () => ranked(await listLanes(store), (it) => LANE_STATES.indexOf(laneState(it))));
  const readPeers = rationed(async () => ranked(await reportPeers(store), (it) => PEER_RANKS[it.state]));
  const readTitles = rationed(() => {
    const chats = directory.rooms.shared.flatMap(({ members }) => members.map(({ chat }) => bareChat(chat)));
    return readNames(store, new Set(chats));
  });

  return async () => {
    const { config, rooms } = directory;
    const [{ reports }, titles] = await Promise.all([readReports(store), readTitles()]);
    const [identity, daemons, storeProblem, relay, adapters, count, latest, traffic, lanes, peers] = await Promise.all([
      storedIdentity(store),
      countDaemons(store),
      store.probe().then(
        () => undefined,
        (error: Error) => error.message,
      ),
      readHealth(store, 'relay'),
      Promise.all(['salty', ...Object.keys(config.adapters)].map((name) => readHealth(store, name))),
      dead.count(),
      listDeadLetters(store, LATEST_DEAD),
      readTraffic(store),
      readLanes(),
      readPeers(),
    ]);
    return {
      time: new Date().toISOString(),
      address: config.address,
      key: identity && formatKey(identity.publicKey),
      daemons,
      storeProblem,
      diskProblem: describeDisks(reports),
      configProblem: describeDifference(reports),
      warning: relay.warning,
      adapters: ranked(daemons > 0 ? adapters : adapters.map(stopped), adapterRank),
      rooms: describeRooms(rooms.shared, lanes, titles),
      portals: rooms.changes.portals.length,
      lanes,
      peers,
      dead: { count, latest: latest.reverse() },
      traffic,
    };
  };
}

function stopped({ name, warning }: AdapterHealth): AdapterHealth {
  return { name, state: 'stopped', warning };
}

function adapterRank(adapter: AdapterHealth): number {
  if (!isUp(adapter)) return 0;
  return adapter.warning ? 1 : 2;
}

function describeRooms(rooms: Room[], lanes: LaneReport[], titles: Map<string, string>): RoomStatus[] {
  const depths = new Map(lanes.map(({ lane, depth }) => [lane, depth]));
  const described = rooms.map(({ name, address, open, members }) => ({
    name,
    address,
    open,
    members: members.map(({ chat, direction, inFile }) => ({
      chat: bareChat(chat),
      title: titles.get(bareChat(chat)),
      direction,
      inFile,
    })),
    waiting: sum(members, ({ chat }) => depths.get(laneOf(chat)) ?? 0),
  }));
  return ranked(described, ({ waiting }) => -waiting);
}

/** The lowest rank first. Equals keep their order. */
function ranked<T>(items: T[], rankOf: (item: T) => number): T[] {
  return items.toSorted((a, b) => rankOf(a) - rankOf(b));
}

/** Keeps a long list from taking more than a share of the daemon's time, however many people watch. */
function rationed<T>(read: () => Promise<T>): () => Promise<T> {
  let latest: Promise<T>;
  let reuseUntil = 0;
  return () => {
    const start = performance.now();
    if (start < reuseUntil) return latest;
    reuseUntil = Infinity;
    latest = read();
    latest.then(
      () => (reuseUntil = start + Math.min(MAX_REUSE_MS, (performance.now() - start) * REUSE_FACTOR)),
      () => (reuseUntil = 0),
    );
    return latest;
  };
}
