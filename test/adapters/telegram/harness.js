import { Readable } from 'node:stream';
import { expect, onTestFinished } from 'vitest';
import plugin from '../../../adapters/telegram/index.ts';
import { startTelegram } from '../../fakes/telegram.js';
import { until } from '../../support/wait.js';

export const GROUP = '-100123';

export async function telegramForTest(options) {
  const telegram = await startTelegram(options);
  onTestFinished(() => telegram.close());
  return telegram;
}

/** The adapter as the core sees it, for one test. Passing `telegram` and `state` again stands for a second daemon. */
export async function setUp({ telegram, state = new Map(), chats = [GROUP], commands = [], settings } = {}) {
  telegram ??= await telegramForTest();
  const stopped = new AbortController();
  onTestFinished(() => stopped.abort());
  const rig = { telegram, state, commands, events: [], commits: 0, warnings: [], logs: [], setAside: [], beats: 0 };
  const log = (...line) => rig.logs.push(line);
  const adapter = plugin.create(
    { ...telegram.config, ...settings },
    {
      signal: stopped.signal,
      log: { debug: log, info: log, warn: log },
      state: { get: async (key) => state.get(key), set: async (key, value) => void state.set(key, value) },
      chats: () => new Set(chats),
      isHeard: (chat) => chats.includes(chat),
      setAside: async (chat, cause, item) => void rig.setAside.push({ chat, cause, item }),
      commands: () => rig.commands,
      onChange: (listener) => (rig.changed = listener),
      warn: (problem) => rig.warnings.push(problem),
    },
  );
  const attempt = { signal: stopped.signal };

  async function accept(events, changes) {
    await rig.beforeCommit?.(events);
    rig.commits++;
    rig.events.push(...events);
    for (const [key, value] of Object.entries(changes)) state.set(key, structuredClone(value));
  }

  return Object.assign(rig, {
    adapter,
    attempt,
    listen: () =>
      adapter.listen({
        accept,
        signal: stopped.signal,
        connected: () => (rig.connected = true),
        alive: () => rig.beats++,
      }),
    stop: () => stopped.abort(),
    send: (text, more) => adapter.send(post(text, more), attempt),
    received: (count) => until(() => rig.events.length >= count && rig.events),
    texts: () => rig.events.map(({ text }) => text.text),
    calls: (method) => telegram.requests.filter((request) => request.method === method),
  });
}

export async function listening(options) {
  const rig = await setUp(options);
  rig.ended = rig.listen();
  await until(() => rig.connected);
  return rig;
}

export const failureOf = (promise) =>
  promise.then(
    () => expect.fail('it succeeded'),
    (error) => error,
  );

export const bad = (text) => ({ status: 400, description: `Bad Request: ${text}` });

export function post(text, more) {
  return { chat: GROUP, files: [], text: typeof text === 'string' ? { text, spans: [] } : text, ...more };
}

export function file(kind, name, more) {
  const content = more?.content ?? Buffer.from(`content of ${name}`);
  return { kind, name, size: content.length, open: () => Readable.from([content]), ...more };
}

export const span = (style, start, end, more) => ({ style, start, end, ...more });
