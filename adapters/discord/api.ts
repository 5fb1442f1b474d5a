import { REST, type APIUser, type RequestMethod, type ResponseLike } from 'discord.js';
import { createDispatcher, Failure, type AdapterSettings, type Fields, type Upload } from 'saltbridge/adapter';
import { request, type Dispatcher } from 'undici';
import { RefusalBudget } from './budget.js';
import { rateLimited, toFailure } from './errors.js';
import { multipart } from './multipart.js';

export const settings = {
  token: { type: 'string', required: true, doc: "The bot's token, from the Bot page of Discord's developer portal" },
  apiUrl: { type: 'url', default: 'https://discord.com/api', doc: "Where Discord's API is reached" },
} as const satisfies Fields;

export type Settings = AdapterSettings<typeof settings>;

export interface Call {
  body?: object;
  files?: Upload[];
  query?: Record<string, string | undefined>;
  /** Must be a short-lived one, since the library never takes its listener off. */
  signal?: AbortSignal;
}

const SILENCE_LIMIT_MS = 15_000;
const UPLOAD_LIMIT_MS = 300_000;

/** Discord's HTTP API. Each call is at most one request, and throws nothing but `Failure`. */
export class Api {
  readonly token: string;
  readonly proxy?: string;
  readonly agent: Dispatcher;
  private readonly budget = new RefusalBudget();
  private readonly rest: REST;
  private blockedUntil = 0;
  private bot?: APIUser;

  constructor({ token, apiUrl, proxy }: Settings) {
    this.token = token.trim().replace(/^Bot\s+/i, '');
    this.proxy = proxy;
    this.agent = createDispatcher({ proxy, headersTimeout: SILENCE_LIMIT_MS, bodyTimeout: SILENCE_LIMIT_MS });
    this.rest = new REST({
      api: apiUrl.replace(/(?<!\/)\/+$/, '').replace(/\/v\d+$/, ''),
      retries: 0,
      timeout: UPLOAD_LIMIT_MS,
      // The core paces, across daemons.
      globalRequestsPerSecond: Infinity,
      rejectOnRateLimit: () => true,
      makeRequest: (url, init) => this.exchange(url, init as Dispatcher.RequestOptions),
    });
  }

  async call<T>(method: `${RequestMethod}`, route: `/${string}`, call: Call = {}): Promise<T> {
    const { body, files, query, signal } = call;
    // The library forgets the token after a single 401.
    const ask = (): Promise<unknown> =>
      this.rest.setToken(this.token).request({
        method: method as RequestMethod,
        fullRoute: route,
        auth: !/^\/(webhooks|interactions)\//.test(route),
        query: query && new URLSearchParams(Object.entries(query).filter(hasValue)),
        signal,
        ...(files?.length ? { ...multipart(body, files), passThroughBody: true } : { body }),
      });
    try {
      signal?.throwIfAborted();
      // Interactions cannot wait, and are answered even while everything else is refused.
      const answer = await (route.startsWith('/interactions/') ? ask() : this.budget.spend(method, route, ask));
      if (answer instanceof ArrayBuffer && answer.byteLength > 0) {
        throw new Failure('unknown', "the answer is not Discord's. Check apiUrl, and any proxy on the way.");
      }
      return answer as T;
    } catch (error) {
      throw toFailure(error);
    }
  }

  async self(): Promise<APIUser> {
    return (this.bot ??= await this.call<APIUser>('GET', '/users/@me'));
  }

  /** Stops the timers. Calls under way still finish, and idle connections time out by themselves. */
  close(): void {
    this.rest.clearHashSweeper();
    this.rest.clearHandlerSweeper();
  }

  /** Stands in for the library's transport, which buffers uploads and reads a 429's time from its headers only. */
  private async exchange(url: string, init: Dispatcher.RequestOptions): Promise<ResponseLike> {
    // Interactions are exempt from the global limit, and cannot wait.
    if (performance.now() < this.blockedUntil && !url.includes('/interactions/')) {
      throw rateLimited(this.blockedUntil - performance.now(), true);
    }
    const { statusCode: status, headers, body } = await request(url, { ...init, dispatcher: this.agent });
    const text = await body.text();
    if (status === 429) throw this.obey(headers, text);
    if (status >= 300 && status < 400) throw new Failure('paused', "Discord's API redirects elsewhere. Check apiUrl.");
    const response = {
      status,
      ok: status < 300,
      headers: { get: (name: string) => headers[name.toLowerCase()] ?? null },
      json: () => Promise.resolve(parseObject(text, status)),
      arrayBuffer: () => Promise.resolve(new TextEncoder().encode(text).buffer),
    };
    // The library uses no more than this, and a whole Response costs more than the request does.
    return response as unknown as ResponseLike;
  }

  private obey(headers: Dispatcher.ResponseData['headers'], text: string): Failure {
    if (headers['x-ratelimit-scope'] !== 'shared') this.budget.charge();
    const body = parseObject(text, 429);
    const seconds = [body.retry_after, headers['retry-after']].map(Number).find((value) => value > 0) ?? 1;
    const global = body.global === true || 'x-ratelimit-global' in headers;
    if (global) this.blockedUntil = performance.now() + seconds * 1000;
    return rateLimited(seconds * 1000, global);
  }
}

function hasValue(entry: [string, string | undefined]): entry is [string, string] {
  return entry[1] !== undefined;
}

/** The status of an error counts even when its body is garbled. */
function parseObject(text: string, status: number): Record<string, unknown> {
  try {
    return Object(text === '' ? {} : JSON.parse(text)) as Record<string, unknown>;
  } catch (error) {
    if (status < 300) throw error;
    return {};
  }
}
