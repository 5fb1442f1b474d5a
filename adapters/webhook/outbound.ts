import { unescape } from 'node:querystring';
import { Failure, networkFailure, signatureOf, type Adapter, type Attempt, type Post } from 'saltbridge/adapter';
import type { Hook } from './settings.js';

const MAX_WAIT_MS = 3_600_000;

/** Sends a room's events to the hooks that have a `url`. Every attempt at an event has the same bytes. */
export function outbound(hooks: Map<string, Hook>): Pick<Adapter, 'send' | 'edit' | 'delete' | 'react'> {
  async function emit(chat: string, event: object, attempt: Attempt): Promise<void> {
    const { url, secret } = hooks.get(chat) ?? {};
    if (!url || !secret) throw new Failure('paused', `the hook "${chat}" has no url`);
    const body = JSON.stringify({ hook: chat, time: new Date(attempt.queuedAt).toISOString(), ...event });
    await post(new URL(url), body, secret, attempt);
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
  return { room, author, ...text, replyTo: replyTo && { id: replyTo.id, quote: replyTo.quote.text } };
}

async function post(url: URL, body: string, secret: string, { key, signal }: Attempt): Promise<void> {
  const headers = new Headers({
    'content-type': 'application/json',
    'user-agent': 'saltbridge',
    'idempotency-key': key,
    'x-saltbridge-signature': signatureOf(body, secret),
  });
  if (url.username || url.password) {
    // fetch refuses a URL with credentials in it.
    headers.set(
      'authorization',
      `Basic ${Buffer.from(unescape(`${url.username}:${url.password}`)).toString('base64')}`,
    );
    url.username = url.password = '';
  }
  // A redirect would take the room's messages somewhere that the operator did not choose.
  const response = await fetch(url, { method: 'POST', headers, body, signal, redirect: 'manual' }).catch((error) => {
    throw networkFailure(url.host, error);
  });
  await response.body?.cancel().catch(() => {});
  if (!response.ok) throw failureOf(url.host, response);
}

function failureOf(host: string, { status, headers }: Response): Failure {
  const answer = `${host} answered ${status}`;
  const retryAfterMs = waitOf(headers.get('retry-after') ?? '');
  if (retryAfterMs && (status === 429 || status === 503)) return new Failure('wait', answer, { retryAfterMs });
  if ([408, 409, 425, 429, 503].includes(status)) return new Failure('retry', answer);
  if (status >= 500) return new Failure('unknown', answer);
  if (status === 401 || status === 403) return new Failure('paused', `${answer}; check that it has the hook's secret`);
  if (status < 400 || [404, 405, 410].includes(status)) return new Failure('paused', `${answer}; check the hook's url`);
  return new Failure('refused', answer);
}

/** `Retry-After` is a number of seconds or a date. */
function waitOf(header: string): number | undefined {
  const ms = /^[\d.]+$/.test(header) ? Number(header) * 1000 : Date.parse(header) - Date.now();
  return ms > 0 ? Math.min(ms, MAX_WAIT_MS) : undefined;
}
