import { Failure } from '../contract/failure.js';
import type { Route } from '../contract/route.js';
import type { Storage } from '../store/open.js';

export const ALIVE: Route = { method: 'GET', prefix: '/healthz', handle: () => ({ status: 200, body: 'ok\n' }) };

export function readyRoute(storage: Storage): Route {
  let probe: Promise<void> | undefined;
  return {
    method: 'GET',
    prefix: '/readyz',
    async handle() {
      if (storage.diskFull()) throw new Failure('retry', "The bridge's disk is full");
      // Shared, so that a flood of requests does not become a flood of writes.
      await (probe ??= storage.store.probe().finally(() => (probe = undefined)));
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
