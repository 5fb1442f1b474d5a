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
import { decodeBody, isMultipart, readForm } from './body.js';
import { header, type Notification } from './formats/format.js';
import { checkLength, Refusal } from './refusal.js';
import { formatOf, type Hook } from './settings.js';

const MAX_ID = 255;

interface Endpoint extends Hook {
  name: string;
  limiter: RateLimiter;
}

/** `POST /hooks/NAME`, and `POST /hooks/NAME/SECRET` for senders that can add neither a header nor a query. */
export function hookRoute(hooks: Map<string, Hook>, context: AdapterContext): Route {
  const endpoints = [...hooks].map(([name, hook]): Endpoint => {
    return { ...hook, name, limiter: new RateLimiter(10 * hook.perSecond, hook.perSecond) };
  });
  const find = (wanted: string): Endpoint | undefined =>
    endpoints.find(({ name }) => name === wanted) ??
    endpoints.find(({ name }) => name.toLowerCase() === wanted.toLowerCase());
  return {
    method: 'POST',
    prefix: '/hooks/',
    async handle(request) {
      const path = unescape(request.path.replace(/\/$/, ''));
      const [name = '', ...token] = find(path) ? [path] : path.split('/');
      const hook = find(name);
      if (!hook) return undefined;
      try {
        const bytes = await authenticatedBody(request, formatOf(hook), hook.secret, token.join('/'));
        return await receive(hook, request, bytes, context);
      } catch (error) {
        if (isFailure(error)) {
          return refuse(hook, new Refusal(503, 'The bridge cannot take messages now. Try again.', 5));
        }
        if (error instanceof Refusal) return refuse(hook, error);
        throw error;
      }
    },
  };
}

async function receive(
  hook: Endpoint,
  request: HttpRequest,
  bytes: Buffer,
  context: AdapterContext,
): Promise<HttpResponse> {
  if (!hook.limiter.allow()) {
    const advice = `This hook takes ${hook.perSecond} requests a second. Slow down, or raise its \`perSecond\`.`;
    throw new Refusal(429, advice, 1);
  }
  if (!context.isHeard(hook.name)) {
    const problem = `No room hears ${context.name}:${hook.name}. Make it a room's member, and not with direction: out.`;
    context.warn(problem);
    throw new Refusal(503, problem, 60);
  }
  const notification = await read(hook, request, bytes, context);
  const event = notification && isWanted(hook, notification) ? eventOf(hook, notification) : undefined;
  if (event) await context.accept([event]);
  return formatOf(hook).success?.(request, event) ?? { status: 202, body: 'ok' };
}

async function read(
  hook: Endpoint,
  { headers }: HttpRequest,
  bytes: Buffer,
  { state }: AdapterContext,
): Promise<Notification | undefined> {
  const format = formatOf(hook);
  const id = format.deliveryId?.(headers, bytes) ?? header(headers, 'x-github-delivery', 'idempotency-key');
  if (id && id.length > MAX_ID) throw new Refusal(400, `An idempotency key has at most ${MAX_ID} characters.`);
  const contentType = headers['content-type'] ?? '';
  if (isMultipart(headers) && !format.uploads) {
    throw new Refusal(
      400,
      `A ${hook.format} hook takes no multipart forms or files. With curl, use -d in place of -F.`,
    );
  }
  const form = isMultipart(headers) ? await readForm(bytes, contentType) : undefined;
  const body = form ? '' : decodeBody(bytes, contentType);
  const notification = await format.read(
    { body, form, headers, placeAlerts: (group) => placeAlerts(state, hook.name, group, body, id) },
    hook,
  );
  return notification && { id, ...notification };
}

function isWanted({ events }: Hook, { events: names = [] }: Notification): boolean {
  return events.length === 0 || events.some((wanted) => names.includes(wanted.toLowerCase()));
}

function eventOf({ name }: Endpoint, { id, text, files, sender, answers, noPreview }: Notification): MessageEvent {
  if (text.text.trim() === '' && !files?.length) throw new Refusal(400, 'The body has no text to post.');
  checkLength(text.text.length);
  return {
    kind: 'message',
    chat: name,
    id: id ?? randomUUID(),
    // No id, so that nothing a hook says can run a command.
    sender: { ...sender, name: sender?.name || name },
    time: Date.now(),
    text,
    ...(files?.length && { files }),
    ...(answers && { replyTo: { id: answers } }),
    ...(noPreview && { noPreview }),
  };
}

function refuse(hook: Hook, refusal: Refusal): HttpResponse {
  const { status, message, retryAfterSeconds } = refusal;
  const json = formatOf(hook).refusal?.(refusal);
  const headers = {
    ...(status === 401 && { 'www-authenticate': 'Bearer' }),
    ...(retryAfterSeconds && { 'retry-after': String(retryAfterSeconds) }),
    ...(json && { 'content-type': 'application/json' }),
  };
  return { status, headers, body: json ? JSON.stringify(json) : `${message}\n` };
}
