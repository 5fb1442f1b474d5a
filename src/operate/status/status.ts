import type { DeadLetter } from '../../lanes/dead-letters.js';
import type { AdapterHealth } from '../../relay/host/health.js';
import type { LaneReport } from '../../lanes/reports.js';
import type { TrafficMinute } from '../../relay/traffic.js';
import type { PeerReport } from '../../salty/sessions/peer-reports.js';
import type { Titled } from '../lanes.js';

export interface RoomStatus {
  name: string;
  address?: string;
  open: boolean;
  members: { chat: string; title?: string; direction: string; inFile: boolean }[];
  /** The entries in its members' lanes. */
  waiting: number;
}

/** What the page, the metrics and `saltbridge status` show. Each list has the most troubled first. */
export interface Status {
  time: string;
  address: string;
  /** Absent until the first start. */
  key?: string;
  daemons: number;
  /** Why Redis, which can be read, refuses writes. */
  storeProblem?: string;
  /** A daemon's disk is full, or nearly. */
  diskProblem?: string;
  /** The daemons' configurations differ. */
  configProblem?: string;
  /** The latest warning that concerns no single adapter. */
  warning?: string;
  adapters: AdapterHealth[];
  rooms: RoomStatus[];
  /** Only counted, since they are private. */
  portals: number;
  lanes: Titled<LaneReport>[];
  peers: PeerReport[];
  dead: { count: number; latest: Titled<DeadLetter>[] };
  traffic: TrafficMinute[];
}

/** Throws `StoreError` while Redis is away. */
export type ReadStatus = () => Promise<Status>;

export const LANE_STATES = ['paused', 'unexplained', 'retrying', 'waiting', 'moving'] as const;

export function laneState({ outcome }: LaneReport): (typeof LANE_STATES)[number] {
  if (!outcome) return 'moving';
  if (outcome === 'wait') return 'waiting';
  return outcome === 'paused' || outcome === 'unexplained' ? outcome : 'retrying';
}

export function isUp({ state }: AdapterHealth): boolean {
  return state === 'ready' || state === 'connected';
}

export function sum<T>(items: T[], amountOf: (item: T) => number): number {
  return items.reduce((total, item) => total + amountOf(item), 0);
}
