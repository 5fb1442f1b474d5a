import { Readable } from 'node:stream';
import { LRUCache } from 'lru-cache';
import { Api } from 'node-telegram-bot-api';
import { createDispatcher } from 'saltbridge/adapter';
import { request, type Dispatcher } from 'undici';
import { MessageIds } from './ids.js';

const SILENCE_LIMIT_MS = 60_000;

export interface Connection {
  token: string;
  apiUrl: string;
  proxy?: string;
}

/** One bot's connections to the Bot API. */
export class Client {
  readonly api: Api;
  readonly ids: MessageIds;
  /** The token, fit to be part of a path. */
  readonly secret: string;
  /** The ids of our latest posts. One in a channel has no author by which to know it, should it come back. */
  readonly posted = new LRUCache<string, true>({ max: 1000 });
  private readonly fileRoot: string;
  private readonly dispatcher: Dispatcher;

  constructor({ token, apiUrl, proxy }: Connection) {
    this.secret = encodeURIComponent(token.trim()).replaceAll('%3A', ':');
    this.dispatcher = createDispatcher({ proxy, headersTimeout: SILENCE_LIMIT_MS, bodyTimeout: SILENCE_LIMIT_MS });
    const post = this.post.bind(this) as typeof fetch;
    this.api = new Api(this.secret, { apiRoot: apiUrl, maxRetries: 0, timeoutMs: 0, fetch: post });
    this.ids = new MessageIds(/^\d+(?=:)/.exec(this.secret)?.[0] ?? 'bot');
    this.fileRoot = `${apiUrl.replace(/(?<!\/)\/+$/, '')}/file/bot${this.secret}`;
  }

  /** Asks for a path that `getFile` gave. */
  requestFile(path: string, signal: AbortSignal): Promise<Dispatcher.ResponseData> {
    const url = `${this.fileRoot}/${path.split('/').map(encodeURIComponent).join('/')}`;
    return request(url, { dispatcher: this.dispatcher, signal });
  }

  /** Lets requests that are under way finish. */
  close(): Promise<void> {
    return this.dispatcher.close();
  }

  /** As much of `fetch` as the library uses. The real one is slower, and holds a copy of a whole upload in memory. */
  private async post(url: string, { body, headers, signal }: RequestInit): Promise<Pick<Response, 'status' | 'text'>> {
    const response = await request(url, {
      dispatcher: this.dispatcher,
      method: 'POST',
      headers: headers as Record<string, string>,
      body: body instanceof URLSearchParams ? body.toString() : Readable.fromWeb(body as ReadableStream),
      signal,
    });
    const status = response.statusCode;
    const text = await response.body.text();
    const fromProxy = status >= 300 && !text.startsWith('{');
    // The library would report a proxy's page as bad JSON, and lose its status.
    const answer = fromProxy ? JSON.stringify({ ok: false, error_code: status }) : text;
    return { status, text: () => Promise.resolve(answer) };
  }
}
