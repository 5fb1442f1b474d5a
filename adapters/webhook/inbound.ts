import { randomUUID } from 'node:crypto';
import { unescape } from 'node:querystring';
import {
  isFailure,
  RateLimiter,
  type AdapterContext,
  type HttpRequest,
  type HttpResponse,
  type MessageEvent,
  type Route,
} from 'saltbridge/adapter';
import { placeAlerts } from './alert-history.js';
import { authenticatedBody } from './auth.js';
import { decodeBody } from './body.js';
import { alerts } from './formats/alerts.js';
import type { Format } from './formats/format.js';
import { github } from './formats/github.js';
import { slack } from './formats/slack.js';
import { text } from './formats/text.js';
import { Refusal } from './refusal.js';
import type { Hook } from './settings.js';

const FORMATS: Record<Hook['format'], Format> = { text, slack, github, alertmanager: alerts, grafana: alerts };
const MAX_TEXT = 65_536;
const MAX_KEY = 255;

interface Endpoint extends Hook {
  name: string;
  limiter: RateLimiter;
}

export function hookRoute(hooks: Map<string, Hook>, context: AdapterContext): Route {
  const endpoints = [...hooks].map(([name, hook]): Endpoint => {
    return { ...hook, name, limiter: new RateLimiter(10 * hook.perSecond, hook.perSecond) };
  });
  return {
    method: 'POST',
    prefix: '/hooks/',
    handle(request) {
      const wanted = unescape(request.path.replace(/\/$/, ''));
      const hook =
        endpoints.find(({ name }) => name === wanted) ??
        endpoints.find(({ name }) => name.toLowerCase() === wanted.toLowerCase());
      return hook && receive(hook, request, context).catch(refuse);
    },
  };
}

async function receive(hook: Endpoint, request: HttpRequest, context: AdapterContext): Promise<HttpResponse> {
  const bytes = await authenticatedBody(request, hook);
  if (!hook.limiter.allow()) {
    const advice = `This hook takes ${hook.perSecond} requests a second. Slow down, or raise its \`perSecond\`.`;
    throw new Refusal(429, advice, { 'retry-after': '1' });
  }
  if (!context.isHeard(hook.name)) {
    const problem = `No room hears ${context.name}:${hook.name}. Make it a room's member, and not with direction: out.`;
    context.warn(problem);
    throw new Refusal(503, problem, { 'retry-after': '60' });
  }
  await context.accept([await eventOf(hook, request, bytes, context)]);
  // Slack's clients take any other body for an error.
  return { status: 202, body: 'ok' };
}

async function eventOf(
  { name, format }: Endpoint,
  { headers }: HttpRequest,
  bytes: Buffer,
  { state }: AdapterContext,
): Promise<MessageEvent> {
  const key = String(headers['x-github-delivery'] ?? headers['idempotency-key'] ?? '') || undefined;
  if (key && key.length > MAX_KEY) throw new Refusal(400, `An idempotency key has at most ${MAX_KEY} characters.`);
  const body = decodeBody(bytes, headers['content-type'] ?? '');
  const { text, alerts } = FORMATS[format](body, headers);
  if (text.text.trim() === '') throw new Refusal(400, 'The body has no text to post.');
  if (text.text.length > MAX_TEXT) throw new Refusal(413, `The text is longer than ${MAX_TEXT} characters.`);
  const place = alerts && (await placeAlerts(state, name, alerts, body, key));
  return {
    kind: 'message',
    chat: name,
    id: place?.id ?? key ?? randomUUID(),
    // No id, so that nothing a hook says can run a command.
    sender: { name },
    time: Date.now(),
    text,
    ...(place?.answers && { replyTo: { id: place.answers } }),
  };
}

function refuse(error: unknown): HttpResponse {
  if (error instanceof Refusal) return { status: error.status, headers: error.headers, body: `${error.message}\n` };
  if (!isFailure(error)) throw error;
  return { status: 503, headers: { 'retry-after': '5' }, body: 'The bridge cannot store messages now. Try again.\n' };
}
