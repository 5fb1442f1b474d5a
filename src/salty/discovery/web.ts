import type { Agent as HttpAgent, IncomingHttpHeaders } from 'node:http';
import type { Agent, Dispatcher } from 'undici';
import { UserError } from '../../config/user-error.js';
import { errorCode, Failure, isFailure, networkFailure } from '../../contract/failure.js';
import { checkProxy, createAgent, createDispatcher, type ConnectOptions } from '../../contract/proxy.js';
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

  /** Throws `UserError` for a `proxy` that cannot be used. */
  constructor(
    readonly dns: Dns,
    private readonly proxy?: string,
  ) {
    const problem = proxy && checkProxy(proxy);
    if (problem) throw new UserError(`salty.proxy: ${problem}`);
    const limits = { headersTimeout: 2 * TIMEOUT_MS, bodyTimeout: TIMEOUT_MS };
    this.guarded = createDispatcher({ ...limits, ...this.connecting(false) });
    this.open = createDispatcher({ ...limits, ...this.connecting(true) });
  }

  /** For a WebSocket, under the same guard and through the same proxy. */
  agentFor({ url, trusted }: Target): HttpAgent {
    checkUrl(url, trusted);
    return createAgent(url, this.connecting(trusted));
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

  /** A proxy is given the address that the guard has passed, and not the name. */
  private connecting(trusted: boolean): ConnectOptions {
    const lookup = trusted ? undefined : this.dns.publicLookup;
    return { proxy: this.proxy, lookup, tls: { minVersion: 'TLSv1.2' }, connectTimeoutMs: TIMEOUT_MS };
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
