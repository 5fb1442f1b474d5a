import type { Core } from '../../relay/core.js';
import type { Route } from '../../contract/route.js';
import { StoreError } from '../../store/errors.js';
import { Counters } from './counters.js';
import { processMetrics, storeGauges } from './gauges.js';
import type { ReadStatus } from '../../operate/status/status.js';

/** Counts from now on. It answers while Redis is away too, with what this process knows. */
export function metricsRoute(core: Core, read: ReadStatus): Route {
  const counters = new Counters(core);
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
      const [laneLength] = core.store.laneLimits;
      const families = [...counters.families(), ...storeGauges(status, laneLength), ...processMetrics()];
      // This is how prom-client takes metrics as plain data.
      const registry = AggregatorRegistry.aggregate([families.map((family) => ({ ...family, aggregator: 'first' }))]);
      return { status: 200, headers: { 'content-type': registry.contentType }, body: await registry.metrics() };
    },
  };
}
