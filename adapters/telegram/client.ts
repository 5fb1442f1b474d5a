import { Readable } from 'node:stream';
import { LRUCache } from 'lru-cache';
import { Api } from 'node-telegram-bot-api';
import { Failure, type Attachment, type Settings } from 'saltbridge/adapter';
import { Agent, request } from 'undici';
import { toFailure } from './failures.js';
import { MessageIds } from './ids.js';
import { MAX_DOWNLOAD_BYTES } from './limits.js';
import type { settings } from './settings.js';

const SILENCE_LIMIT_MS = 60_000;

/** One bot's connections to the Bot API. */
export class Client {
  readonly api: Api;
  readonly ids: MessageIds;
  /** The ids of our latest posts. One in a channel has no author by which to know it, should it come back. */
  readonly posted = new LRUCache<string, true>({ max: 1000 });
  private readonly fileRoot: string;
  private readonly dispatcher = new Agent({ headersTimeout: SILENCE_LIMIT_MS, bodyTimeout: SILENCE_LIMIT_MS });

  constructor({ token, apiUrl }: Settings<typeof settings>) {
    // The token becomes part of a path.
    const secret = encodeURIComponent(token.trim()).replaceAll('%3A', ':');
    const post = this.post.bind(this) as typeof fetch;
    this.api = new Api(secret, { apiRoot: apiUrl, maxRetries: 0, timeoutMs: 0, fetch: post });
    this.ids = new MessageIds(/^\d+(?=:)/.exec(secret)?.[0] ?? 'bot');
    this.fileRoot = `${apiUrl.replace(/\/+$/, '')}/file/bot${secret}`;
  }

  async download({ ref, size = 0 }: Attachment, signal: AbortSignal): Promise<Readable> {
    if (size > MAX_DOWNLOAD_BYTES) throw new Failure('refused', 'Telegram gives bots no file over 20 MiB');
    try {
      const steps = (await this.api.getFile({ file_id: ref }, signal)).file_path?.split('/');
      if (!steps || steps.includes('..')) throw new Failure('refused', 'Telegram gave no usable path for the file');
      const url = `${this.fileRoot}/${steps.map(encodeURIComponent).join('/')}`;
      const { statusCode, body } = await request(url, { dispatcher: this.dispatcher, signal });
      if (statusCode === 200) return body;
      await body.dump();
      const passing = statusCode >= 500 || statusCode === 429;
      throw new Failure(passing ? 'retry' : 'refused', `Telegram answered a download with ${statusCode}`);
    } catch (error) {
      throw toFailure(error);
    }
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
