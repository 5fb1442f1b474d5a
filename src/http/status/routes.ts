import type { HttpRequest, Route } from '../../contract/route.js';
import type { ReadStatus } from '../../operate/status/status.js';
import { StoreError } from '../../store/errors.js';
import { outagePage, PAGE_HEADERS, statusPage } from './page.js';

interface Parts {
  read: ReadStatus;
  address: string;
  diskFull: () => boolean;
  mayAct: (request: HttpRequest) => Promise<boolean>;
}

/** The status, as a page and as JSON. */
export function statusRoutes({ read, address, diskFull, mayAct }: Parts): Route[] {
  const causeOf = (error: unknown): string => {
    if (!(error instanceof StoreError)) throw error;
    return diskFull() ? 'The disk of the data folder is full, so Redis has stopped. Free some space' : error.message;
  };
  const page: Route = {
    method: 'GET',
    prefix: '/',
    async handle(request) {
      if (request.path !== '') return undefined;
      try {
        return { status: 200, headers: PAGE_HEADERS, body: statusPage(await read(), await mayAct(request)) };
      } catch (error) {
        return { status: 503, headers: PAGE_HEADERS, body: outagePage(address, causeOf(error)) };
      }
    },
  };
  const json: Route = {
    method: 'GET',
    prefix: '/api/status',
    async handle() {
      const headers = { 'content-type': 'application/json', 'cache-control': 'no-store' };
      try {
        return { status: 200, headers, body: JSON.stringify(await read()) };
      } catch (error) {
        return { status: 503, headers, body: JSON.stringify({ error: causeOf(error) }) };
      }
    },
  };
  return [page, json];
}
