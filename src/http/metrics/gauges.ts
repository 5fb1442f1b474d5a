import type { LaneReport } from '../../lanes/reports.js';
import { family, laneLabels, type Family, type Labels, type Sample } from './family.js';
import { isUp, LANE_STATES, laneState, sum, type Status } from '../../operate/status/status.js';

interface Group<T> {
  labels: Labels;
  items: T[];
}

/** The state of the store, which is the same on every daemon. `status` is absent while Redis is away. */
export function storeGauges(status: Status | undefined, laneLength: number): Family[] {
  const redis = [
    gauge('redis_up', 'Whether Redis answers.', Number(status !== undefined)),
    gauge('redis_writable', 'Whether Redis takes writes.', Number(status !== undefined && !status.storeProblem)),
  ];
  if (!status) return redis;
  const peers = grouped(status.peers, ({ state, protocol = 'unknown' }) => ({
    state: state.replace(/\W+/g, '_'),
    protocol,
  })).map(({ labels, items }) => ({ labels, value: items.length }));
  return [
    ...redis,
    ...adapterGauges(status),
    ...laneGauges(status, laneLength),
    gauge('daemons', 'Daemons that share the store.', status.daemons),
    gauge(
      'configurations_differ',
      'Whether the daemons differ in their configurations.',
      Number(Boolean(status.configProblem)),
    ),
    gauge(
      'disk_low',
      "Whether the disk of a daemon's data folder is full, or nearly.",
      Number(Boolean(status.diskProblem)),
    ),
    gauge('dead_letters', 'Messages that could not be delivered, until retried or dropped.', status.dead.count),
    gauge('peers', 'Conversations with Salty peers.', peers),
    gauge('rooms', 'Rooms.', status.rooms.length),
    gauge('portals', 'Private conversations.', status.portals),
  ];
}

function adapterGauges({ adapters, warning }: Status): Family[] {
  const up = adapters.map((adapter) => ({ labels: { adapter: adapter.name }, value: Number(isUp(adapter)) }));
  const warnings = [...adapters, { name: 'relay', warning }].map((source) => ({
    labels: { source: source.name },
    value: Number(source.warning !== undefined),
  }));
  return [
    gauge('adapter_up', 'Whether an adapter is connected, or needs no connection.', up),
    gauge('warning', 'Whether an adapter or the relay has had a warning within a day.', warnings),
  ];
}

function laneGauges({ lanes, adapters }: Status, laneLength: number): Family[] {
  const names = adapters.map(({ name }) => name);
  const always = names.map((adapter) => ({ kind: 'chat', adapter }));
  const groups = grouped(lanes, ({ lane }) => laneLabels(lane, names), always);
  const each = (measure: (lanes: LaneReport[]) => number): Sample[] =>
    groups.map(({ labels, items }) => ({ labels, value: measure(items) }));
  const most = (amountOf: (lane: LaneReport) => number): Sample[] =>
    each((items) => items.reduce((highest, lane) => Math.max(highest, amountOf(lane)), 0));

  const byState = groups.flatMap(({ labels, items }) =>
    LANE_STATES.map((state) => ({
      labels: { ...labels, state },
      value: items.filter((lane) => laneState(lane) === state).length,
    })),
  );
  const entries = each((items) => sum(items, ({ depth }) => depth));
  const oldest = most(({ ageMs }) => ageMs / 1000);
  const fullest = most(({ depth }) => depth / laneLength);
  return [
    gauge('lanes', 'Lanes that hold anything.', byState),
    gauge('lane_entries', 'Entries that wait in lanes.', entries),
    gauge('lane_oldest_seconds', 'The age of the oldest entry.', oldest),
    gauge('lane_fullest_ratio', 'The depth of the deepest lane, as a share of limits.laneLength.', fullest),
  ];
}

/** prom-client's own set is not used: it wakes the process a hundred times a second, and promtool faults its names. */
export function processMetrics(): Family[] {
  const { user, system } = process.cpuUsage();
  const { rss, heapUsed } = process.memoryUsage();
  return [
    family('counter', 'process_cpu_seconds_total', 'Processor time used.', (user + system) / 1e6),
    family('gauge', 'process_resident_memory_bytes', 'Resident memory.', rss),
    family('gauge', 'process_start_time_seconds', 'When it started.', Math.round(performance.timeOrigin / 1000)),
    family('gauge', 'nodejs_heap_size_used_bytes', 'JavaScript heap in use.', heapUsed),
  ];
}

function gauge(name: string, help: string, values: number | Sample[]): Family {
  return family('gauge', `saltbridge_${name}`, help, values);
}

/** The groups in `always` are there even when they are empty. */
function grouped<T>(items: T[], labelsOf: (item: T) => Labels, always: Labels[] = []): Group<T>[] {
  const groups = new Map<string, Group<T>>(always.map((labels) => [JSON.stringify(labels), { labels, items: [] }]));
  for (const item of items) {
    const labels = labelsOf(item);
    const key = JSON.stringify(labels);
    if (!groups.has(key)) groups.set(key, { labels, items: [] });
    groups.get(key)?.items.push(item);
  }
  return [...groups.values()];
}
