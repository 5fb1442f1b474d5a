// The adapter through its contract, over a store in memory that a test can take away.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { onTestFinished } from 'vitest';
import plugin from '../../../adapters/discord/index.ts';
import { Failure } from '../../../src/contract/failure.ts';
import { startDiscord } from '../../fakes/discord.js';
import { until } from '../../support/wait.js';

/** `prepare(discord, chat, state, chats)` runs before the adapter is made. */
export async function create(prepare, { rooms = 1, proxy } = {}) {
  const discord = await startDiscord({ limits: false });
  const chats = Array.from({ length: rooms }, () => discord.addChannel());
  const state = new Map();
  await prepare?.(discord, chats[0], state, chats);
  const stop = new AbortController();
  onTestFinished(() => (stop.abort(), discord.close()));
  const linked = new Set(chats);
  const rig = { discord, chat: chats[0], chats, state, warnings: [], setAside: [], signal: stop.signal };
  rig.stop = () => stop.abort();
  rig.requests = (wanted) => discord.requests.filter(({ action }) => action === wanted);
  rig.adapter = plugin.create(
    { ...discord.config, proxy },
    {
      name: 'discord',
      log: pino({ enabled: false }),
      signal: stop.signal,
      state: { get: async (key) => state.get(key), set: async (key, value) => void state.set(key, value) },
      exclusively: (_, work) => work(),
      chats: () => linked,
      hearsThreads: () => false,
      commands: () => [],
      onChange() {},
      warn: (problem) => rig.warnings.push(problem),
      setAside: async (chat, cause, item) => void rig.setAside.push({ chat, cause, item }),
    },
  );
  return rig;
}

/** The same, listening. The store fails with a bug's error on a message whose text is `rig.poison`. */
export async function listen(prepare, options) {
  const rig = Object.assign(await create(prepare, options), { commits: [], storeAway: false, signsOfLife: 0 });
  rig.events = (wanted) => rig.commits.flat().filter(({ kind }) => kind === wanted);
  rig.texts = () => [...new Set(rig.events('message').map(({ text }) => text.text))];
  rig.ready = () => until(() => rig.requests('commands')[0]?.status);
  rig.listening = rig.adapter.listen({
    async accept(events, changes = {}) {
      await sleep(2);
      if (rig.storeAway) throw new Failure('retry', 'the store is away');
      if (rig.poison && events.some(({ text }) => text?.text === rig.poison)) throw new TypeError('a bug');
      rig.commits.push(events);
      for (const [key, value] of Object.entries(changes)) rig.state.set(key, value);
    },
    signal: rig.signal,
    connected: () => (rig.connected = true),
    disconnected: (problem) => Object.assign(rig, { connected: false, problem }),
    alive: () => rig.signsOfLife++,
  });
  return rig;
}

/** Makes it so that the chat was linked before, and has said "missed" since. */
export function missed(discord, chat, state) {
  state.set('linked', [...(state.get('linked') ?? []), chat]).set(`last:${chat}`, discord.nextId());
  return discord.say(chat, 'missed');
}

export const postOf = (chat, text, more) => ({
  chat,
  message: 'a message',
  time: Date.now(),
  text: { text, spans: [] },
  files: [],
  ...more,
});

export const attemptOf = (more) => ({
  key: randomUUID().slice(0, 22),
  uncertain: false,
  queuedAt: Date.now(),
  signal: new AbortController().signal,
  ...more,
});
