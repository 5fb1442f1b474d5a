import { Failure } from '../contract/failure.js';
import type { Route } from '../contract/route.js';
import type { Store } from '../store/store.js';

export const ALIVE: Route = { method: 'GET', prefix: '/healthz', handle: () => ({ status: 200, body: 'ok\n' }) };

export function readyRoute(store: Store): Route {
  let probe: Promise<void> | undefined;
  return {
    method: 'GET',
    prefix: '/readyz',
    async handle() {
      // Shared, so that a flood of requests does not become a flood of writes.
      await (probe ??= store.probe().finally(() => (probe = undefined)));
      return { status: 200, body: 'ready\n' };
    },
  };
}

/** In place of the real routes while the daemon starts or stops: a 404 would make senders give up. */
export const UNAVAILABLE: Route[] = (['GET', 'POST'] as const).map((method) => ({
  method,
  prefix: '/',
  handle() {
    throw new Failure('retry', 'The bridge is starting or stopping');
  },
}));
