import type { Route } from '../../contract/route.js';
import { StoreError } from '../../store/errors.js';
import type { Store } from '../../store/store.js';
import { Counters, type Counted } from './counters.js';
import { processMetrics, storeGauges } from './gauges.js';
import type { ReadStatus } from '../../operate/status/status.js';

/** Counts from now on. It answers while Redis is away too, with what this process knows. */
export function metricsRoute(parts: Counted & { store: Store }, read: ReadStatus): Route {
  const counters = new Counters(parts);
  return {
    method: 'GET',
    prefix: '/metrics',
    async handle() {
      // Most daemons are never scraped, and need not pay for the library.
      const { AggregatorRegistry } = await import('prom-client');
      const status = await read().catch((error: unknown) => {
        if (error instanceof StoreError) return undefined;
        throw error;
      });
      const [laneLength] = parts.store.laneLimits;
      const families = [...counters.families(), ...storeGauges(status, laneLength), ...processMetrics()];
      // This is how prom-client takes metrics as plain data.
      const registry = AggregatorRegistry.aggregate([families.map((family) => ({ ...family, aggregator: 'first' }))]);
      return { status: 200, headers: { 'content-type': registry.contentType }, body: await registry.metrics() };
    },
  };
}
