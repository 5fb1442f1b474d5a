import type { IncomingHttpHeaders } from 'node:http';
import { Agent, type Dispatcher } from 'undici';
import { errorCode, Failure, isFailure, networkFailure } from '../../contract/failure.js';
import type { Dns } from './dns.js';
import { checkUrl } from './guard.js';

const TIMEOUT_MS = 10_000;
const MAX_REDIRECTS = 3;
const REDIRECTS = { GET: [301, 302, 303, 307, 308], POST: [307, 308] };
const HEADERS = {
  GET: { accept: 'application/json', 'user-agent': 'saltbridge' },
  POST: { 'content-type': 'text/plain', 'user-agent': 'saltbridge' },
};

export interface Target {
  url: URL;
  /** Its domain is under `salty.hosts`, so it may be private, or plain http. */
  trusted: boolean;
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
}

/** Requests to other people's servers, bounded in place, time, size and redirects. Throws only `Failure`. */
export class Web {
  private readonly guarded: Agent;
  private readonly open: Agent;

  constructor(readonly dns: Dns) {
    const connect = { minVersion: 'TLSv1.2', timeout: 5000 } as const;
    const limits = { headersTimeout: 2 * TIMEOUT_MS, bodyTimeout: TIMEOUT_MS };
    this.guarded = new Agent({ ...limits, connect: { ...connect, lookup: dns.publicLookup } });
    this.open = new Agent({ ...limits, connect });
  }

  async get(target: Target, maxBytes: number): Promise<Answer & { body: string }> {
    try {
      const { statusCode, headers, body } = await this.follow(target, 'GET', AbortSignal.timeout(TIMEOUT_MS));
      if (statusCode !== 200) {
        await body.dump();
        return { status: statusCode, headers, body: '' };
      }
      const chunks: Buffer[] = [];
      let size = 0;
      for await (const chunk of body as AsyncIterable<Buffer>) {
        size += chunk.length;
        if (size > maxBytes) throw new Failure('paused', `${target.url.host} answers with over ${maxBytes} bytes`);
        chunks.push(chunk);
      }
      return { status: statusCode, headers, body: new TextDecoder().decode(Buffer.concat(chunks)) };
    } catch (error) {
      throw isFailure(error) ? error : new Failure('retry', `cannot reach ${target.url.host} (${errorCode(error)})`);
    }
  }

  async post(target: Target, message: string, signal: AbortSignal): Promise<Answer> {
    try {
      const { statusCode, headers, body } = await this.follow(target, 'POST', signal, message);
      await body.dump();
      return { status: statusCode, headers };
    } catch (error) {
      throw isFailure(error) ? error : networkFailure(target.url.host, error);
    }
  }

  private async follow(
    target: Target,
    method: 'GET' | 'POST',
    signal: AbortSignal,
    body?: string,
  ): Promise<Dispatcher.ResponseData> {
    const agent = target.trusted ? this.open : this.guarded;
    let { url } = target;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      checkUrl(url, target.trusted);
      const path = url.pathname + url.search;
      const response = await agent.request({
        origin: url.origin,
        path,
        method,
        headers: HEADERS[method],
        body,
        signal,
      });
      const { location } = response.headers;
      if (!REDIRECTS[method].includes(response.statusCode) || typeof location !== 'string') return response;
      await response.body.dump();
      url = new URL(location, url);
    }
    throw new Failure('paused', `${target.url.host} redirects more than ${MAX_REDIRECTS} times`);
  }
}
