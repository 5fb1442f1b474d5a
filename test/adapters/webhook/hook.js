import { buffer } from 'node:stream/consumers';
import webhook from '../../../adapters/webhook/index.ts';

export const SECRET = 'correct+horse/battery=';

/** Each span as `style text`, or `URL text` for a link. */
export const styles = ({ text, spans }) =>
  spans.map(({ style, url, start, end }) => `${url ?? style} ${text.slice(start, end)}`);

export const settingsOf = (hook) => ({ hooks: { hook: { secret: SECRET, perSecond: 1000, events: [], ...hook } } });

/**
 * The route of one hook, without a daemon. The function that it returns posts a body (text, bytes, a form or a value
 * for JSON), and resolves to the answer with the `event` that was accepted, and that event's text as `shown`.
 */
export function openHook(hook, { accept = async () => {} } = {}) {
  const stored = new Map();
  let event;
  const context = {
    isHeard: () => true,
    async accept(events) {
      await accept();
      [event] = events;
    },
    state: { get: async (key) => stored.get(key), set: async (key, value) => stored.set(key, value) },
  };
  const [route] = webhook.create(settingsOf(hook), context).routes;
  return async (content, headers = {}, url = `hook?token=${SECRET}`) => {
    const isJson = content.constructor === Object || Array.isArray(content);
    const encoded = isJson ? Response.json(content) : new Response(content);
    const bytes = await buffer(encoded.body);
    const [path, ...query] = url.split('?');
    event = undefined;
    const answer = await route.handle({
      path,
      query: new URLSearchParams(query.join('?')),
      headers: { ...Object.fromEntries(encoded.headers), ...headers },
      body: async (limit) => (bytes.length > limit ? undefined : bytes),
    });
    return { ...answer, event, shown: event?.text.text };
  };
}

/** A multipart form. A value that is `[name, content]` is a file. */
export function formOf(fields) {
  const form = new FormData();
  for (const [key, value] of Object.entries(fields)) {
    if (Array.isArray(value)) form.append(key, new Blob([value[1]]), value[0]);
    else form.append(key, value);
  }
  return form;
}
