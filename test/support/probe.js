import { once } from 'node:events';
import { createServer } from 'node:http';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { until } from './wait.js';

const PLUGIN = fileURLToPath(new URL('./probe-adapter.js', import.meta.url));

/**
 * A network that speaks the bridge's neutral form, for the far side of a test. Put `probe.config` under
 * `adapters.probe`; any `probe:NAME` is then a chat. An attachment's `ref` is its content.
 */
export async function startProbe(name = 'probe') {
  let serial = 0;
  const describe = (chat) => {
    const title = probe.titles.get(chat);
    return title instanceof Error ? { failure: { outcome: 'paused', message: title.message } } : { result: { title } };
  };
  const server = createServer(async (request, response) => {
    const call = await json(request);
    if (call.method === 'describeChat') return response.end(JSON.stringify(describe(call.chat)));
    probe.attempts.push(call);
    const failure = await probe.faults.get(call.chat)?.(call);
    if (failure) return response.end(JSON.stringify({ failure }));
    call.id ??= `copy-${++serial}`;
    probe.done.push(call);
    const results = { send: { id: call.id }, createThread: call.id };
    response.end(JSON.stringify({ result: results[call.method] ?? true }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const probe = {
    config: { type: PLUGIN, url: `http://127.0.0.1:${server.address().port}` },
    attempts: [],
    done: [],
    /** By chat: a function from a call to `{ outcome, message, retryAfterMs, extra }`, or to nothing. */
    faults: new Map(),
    /** By chat: the title that `describeChat` answers, or an error for it to refuse with. */
    titles: new Map(),
    /** The calls that succeeded in a chat: each a Post with `method`, `id` and `attempt`. */
    calls: (chat, method = 'send') => probe.done.filter((call) => call.chat === chat && call.method === method),
    texts: (chat) => probe.calls(chat).map(({ text }) => text.text),
    /** Waits for the post in a chat that contains `text`. */
    heard: (chat, text, method) => until(() => probe.calls(chat, method).find((call) => call.text.text.includes(text))),
    message: (chat, text, more) => ({
      kind: 'message',
      chat,
      id: `message-${++serial}`,
      sender: { id: 'dana', name: 'Dana' },
      time: Date.now(),
      text: typeof text === 'string' ? { text, spans: [] } : text,
      ...more,
    }),
    async emit(bridge, ...events) {
      const { status } = await fetch(`${bridge.url}/probe/${name}`, { method: 'POST', body: JSON.stringify(events) });
      if (status !== 202) throw new Error(`The bridge answered ${status}`);
    },
    /** Resolves to the event, once the bridge has stored it. */
    async say(bridge, chat, text, more) {
      const event = probe.message(chat, text, more);
      await probe.emit(bridge, event);
      return event;
    },
    /** Resolves to the text of the next post in the chat. */
    async ask(bridge, chat, text, more) {
      const before = probe.texts(chat).length;
      await probe.say(bridge, chat, text, more);
      return until(() => probe.texts(chat)[before]);
    },
    close: () => server.close().closeAllConnections(),
  };
  return probe;
}
