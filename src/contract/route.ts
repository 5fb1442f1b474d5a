import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { Duplex, Readable } from 'node:stream';

export interface HttpRequest {
  /** What follows the route's prefix, still percent-encoded. */
  path: string;
  query: URLSearchParams;
  headers: IncomingHttpHeaders;
  /** The client's address; behind a proxy on this machine or `http.trustProxy`, the one that the proxy reports. */
  client: string;
  /** Resolves to undefined, without reading on, when the body is longer than `limit` bytes. */
  body(limit: number): Promise<Buffer | undefined>;
}

export interface HttpResponse {
  status: number;
  /** The content type is plain text unless it is given here. */
  headers?: Record<string, string>;
  body?: string | Readable;
}

/** A route of the public listener. A handler that throws answers 503. */
export interface Route {
  method: 'GET' | 'POST' | 'OPTIONS';
  /** Ends in `/` to match everything below; otherwise the path must be equal. */
  prefix: string;
  /** Resolves to undefined when the path is not its own, so that routes can share a prefix. */
  handle(request: HttpRequest): Promise<HttpResponse | undefined> | HttpResponse | undefined;
  /** Takes over a WebSocket upgrade. */
  upgrade?(request: HttpRequest, raw: IncomingMessage, socket: Duplex, head: Buffer): Promise<void>;
}
