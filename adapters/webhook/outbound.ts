import { unescape } from 'node:querystring';
import {
  createDispatcher,
  Failure,
  networkFailure,
  signatureOf,
  type Adapter,
  type Attempt,
  type Post,
} from 'saltbridge/adapter';
import type { Dispatcher } from 'undici';
import type { Hook } from './settings.js';

const MAX_WAIT_MS = 3_600_000;

/** Sends a room's events to the hooks that have a `url`. Every attempt at an event has the same bytes. */
export function outbound(
  hooks: Map<string, Hook>,
  proxy?: string,
): Pick<Adapter, 'send' | 'edit' | 'delete' | 'react'> {
  let dispatcher: Dispatcher | undefined;

  async function emit(chat: string, event: object, attempt: Attempt): Promise<void> {
    const { url, secret } = hooks.get(chat) ?? {};
    if (!url || !secret) throw new Failure('refused', `the hook "${chat}" was renamed or removed`);
    const body = JSON.stringify({ hook: chat, time: new Date(attempt.queuedAt).toISOString(), ...event });
    await post((dispatcher ??= createDispatcher({ proxy })), new URL(url), body, secret, attempt);
  }
  return {
    async send(post, attempt) {
      await emit(post.chat, { event: 'message', id: post.message, ...contentOf(post) }, attempt);
      return { id: post.message };
    },
    edit: ({ id }, post, attempt) => emit(post.chat, { event: 'edit', id, ...contentOf(post) }, attempt),
    delete: ({ id }, chat, attempt) => emit(chat, { event: 'delete', id }, attempt),
    async react({ chat, id, emoji, added, current }, attempt) {
      await emit(chat, { event: 'reaction', id, emoji, added, current }, attempt);
      return true;
    },
  };
}

function contentOf({ room, author, text, replyTo }: Post): object {
  const shown = author && { name: author.name, network: author.network, avatarUrl: author.avatarUrl };
  return { room, author: shown, ...text, replyTo: replyTo && { id: replyTo.id, quote: replyTo.quote.text } };
}

async function post(
  dispatcher: Dispatcher,
  url: URL,
  body: string,
  secret: string,
  { key, signal }: Attempt,
): Promise<void> {
  const credentials = Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64');
  const headers = {
    'content-type': 'application/json',
    'user-agent': 'saltbridge',
    'idempotency-key': key,
    'x-saltbridge-signature': signatureOf(body, secret),
    ...((url.username || url.password) && { authorization: `Basic ${credentials}` }),
  };
  // It follows no redirect, which would take the room's messages somewhere that the operator did not choose.
  const response = await dispatcher
    .request({ origin: url.origin, path: url.pathname + url.search, method: 'POST', headers, body, signal })
    .catch((error) => {
      throw networkFailure(url.host, error);
    });
  // Not awaited: the status says it all, and the body may never end.
  response.body.dump().catch(() => {});
  if (response.statusCode >= 300) throw failureOf(url.host, response);
}

function failureOf(host: string, { statusCode: status, headers }: Dispatcher.ResponseData): Failure {
  const answer = `${host} answered ${status}`;
  const retryAfterMs = waitOf(String(headers['retry-after'] ?? ''));
  if (retryAfterMs && (status === 429 || status === 503)) return new Failure('wait', answer, { retryAfterMs });
  if ([408, 409, 425, 429, 503].includes(status)) return new Failure('retry', answer);
  if (status >= 500) return new Failure('unknown', answer);
  if (status === 401 || status === 403) return new Failure('paused', `${answer}; check that it has the hook's secret`);
  if (status < 400 || [404, 405, 410].includes(status)) return new Failure('paused', `${answer}; check the hook's url`);
  // Only these two say that the event itself is to blame.
  return new Failure(status === 413 || status === 422 ? 'refused' : 'unexplained', answer);
}

/** `Retry-After` is a number of seconds or a date. */
function waitOf(header: string): number | undefined {
  const ms = /^[\d.]+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return ms > 0 ? Math.min(ms, MAX_WAIT_MS) : undefined;
}
