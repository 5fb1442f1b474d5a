export type Labels = Record<string, string>;

export interface Sample {
  value: number;
  labels: Labels;
  /** For the parts of a histogram. */
  metricName?: string;
}

/** A metric as plain data, in the JSON form of prom-client. */
export interface Family {
  type: 'counter' | 'gauge' | 'histogram';
  name: string;
  help: string;
  values: Sample[];
}

export function family(type: Family['type'], name: string, help: string, values: number | Sample[]): Family {
  return { type, name, help, values: typeof values === 'number' ? [{ value: values, labels: {} }] : values };
}

/** A lane's own name would make a series for every chat, so only its kind and a configured adapter are kept. */
export function laneLabels(lane: string, adapters: string[]): { kind: string; adapter: string } {
  const [kind = '', network = ''] = lane.split(':', 2);
  if (kind.startsWith('salty-')) return { kind, adapter: 'salty' };
  return { kind, adapter: adapters.includes(network) ? network : 'other' };
}
