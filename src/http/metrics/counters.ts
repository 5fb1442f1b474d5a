import type { Outcome } from '../../contract/failure.js';
import type { Lanes } from '../../lanes/lanes.js';
import type { Activity } from '../../relay/traffic.js';
import { family, laneLabels, type Family, type Sample } from './family.js';

const LATENCY = 'saltbridge_delivery_seconds';
const BOUNDS = [0.01, 0.05, 0.25, 1, 5, 30, 300, 3600, Infinity];

export interface Counted {
  activity: Activity;
  lanes: Pick<Lanes, 'events'>;
  adapters: { names: string[] };
}

class Tally {
  accepted = 0;
  delivered = 0;
  seconds = 0;
  readonly buckets = BOUNDS.map((bound) => ({ bound, count: 0 }));
  readonly failures: Record<Outcome, number> = { wait: 0, retry: 0, unknown: 0, unexplained: 0, paused: 0, refused: 0 };
}

/** What this daemon has done, by adapter. Plain numbers, so that counting needs no library and costs next to nothing. */
export class Counters {
  private readonly tallies = new Map<string, Tally>();
  private readonly adapters: Counted['adapters'];

  constructor({ activity, lanes, adapters }: Counted) {
    this.adapters = adapters;
    activity.on('accepted', (adapter) => this.of(adapter).accepted++);
    activity.on('delivered', (adapter, count, waitedMs) => {
      const tally = this.of(adapter);
      const seconds = Math.max(0, waitedMs / 1000);
      tally.delivered += count;
      tally.seconds += seconds;
      for (const bucket of tally.buckets) if (seconds <= bucket.bound) bucket.count++;
    });
    lanes.events.on('failed', ({ lane }, { outcome }) => {
      const { kind, adapter } = laneLabels(lane, adapters.names);
      if (kind === 'chat') this.of(adapter).failures[outcome]++;
    });
  }

  families(): Family[] {
    // A series has to start at zero, or Prometheus misses its first increase.
    for (const adapter of this.adapters.names) this.of(adapter);
    const tallies = [...this.tallies];
    const each = (what: 'accepted' | 'delivered'): Sample[] =>
      tallies.map(([adapter, tally]) => ({ labels: { adapter }, value: tally[what] }));
    const failures = tallies.flatMap(([adapter, tally]) =>
      Object.entries(tally.failures).map(([outcome, value]) => ({ labels: { adapter, outcome }, value })),
    );
    return [
      family('counter', 'saltbridge_accepted_total', 'Messages stored, by where they came from.', each('accepted')),
      family('counter', 'saltbridge_delivered_total', 'Entries delivered, by where they went.', each('delivered')),
      family('counter', 'saltbridge_delivery_failures_total', 'Attempts to deliver that did not succeed.', failures),
      family('histogram', LATENCY, 'From being queued to being delivered.', tallies.flatMap(latencySamples)),
    ];
  }

  private of(adapter: string): Tally {
    let tally = this.tallies.get(adapter);
    if (!tally) this.tallies.set(adapter, (tally = new Tally()));
    return tally;
  }
}

function latencySamples([adapter, { buckets, seconds }]: [string, Tally]): Sample[] {
  return [
    ...buckets.map(({ bound, count }) => ({
      metricName: `${LATENCY}_bucket`,
      labels: { adapter, le: bound === Infinity ? '+Inf' : String(bound) },
      value: count,
    })),
    { metricName: `${LATENCY}_sum`, labels: { adapter }, value: seconds },
    { metricName: `${LATENCY}_count`, labels: { adapter }, value: buckets.at(-1)?.count ?? 0 },
  ];
}
