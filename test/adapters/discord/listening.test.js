import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { expect, onTestFinished, test } from 'vitest';
import plugin from '../../../adapters/discord/index.ts';
import { Failure } from '../../../src/contract/failure.ts';
import { startDiscord } from '../../fakes/discord.js';
import { until } from '../../support/wait.js';
import { numbered } from './setup.js';

/** The adapter through its contract, over a store in memory that the test can take away. */
async function listen(prepare) {
  const discord = await startDiscord({ limits: false });
  const chat = discord.addChannel();
  prepare?.(discord, chat);
  const stop = new AbortController();
  const state = new Map();
  const rig = { discord, chat, state, commits: [], warnings: [], storeAway: false, stop: () => stop.abort() };
  rig.texts = () => [...new Set(rig.commits.flat().map(({ text }) => text.text))];
  const context = {
    name: 'discord',
    log: pino({ enabled: false }),
    signal: stop.signal,
    state: { get: async (key) => state.get(key), set: async (key, value) => void state.set(key, value) },
    chats: () => new Set([chat]),
    commands: () => [],
    onChange() {},
    warn: (problem) => rig.warnings.push(problem),
  };
  async function accept(events, changes = {}) {
    await sleep(2);
    if (rig.storeAway) throw new Failure('retry', 'the store is away');
    rig.commits.push(events);
    for (const [key, value] of Object.entries(changes)) state.set(key, value);
  }
  const source = {
    accept,
    signal: stop.signal,
    connected: () => (rig.connected = true),
    disconnected: () => (rig.connected = false),
  };
  rig.listening = plugin.create(discord.config, context).listen(source);
  onTestFinished(() => (stop.abort(), discord.close()));
  return rig;
}

const historyReads = ({ discord }) => discord.requests.filter(({ action }) => action === 'history').length;

test('events that arrive during a commit share the next one, which also moves the position', async () => {
  const rig = await listen();
  await until(() => historyReads(rig) === 1);
  const messages = numbered(300).map((text) => rig.discord.say(rig.chat, text));
  await until(() => rig.texts().length === 300);

  expect(rig.commits.length).toBeLessThan(100);
  expect(rig.state.get(`last:${rig.chat}`)).toBe(messages.at(-1).id);
});

test('while the store is away, messages beyond a bound are let go and later read from the history', async () => {
  const rig = await listen();
  await until(() => historyReads(rig) === 1 && rig.discord.requests.some(({ action }) => action === 'commands'));
  rig.storeAway = true;
  for (const text of numbered(5200)) rig.discord.say(rig.chat, text);
  // Its acknowledgement shows that everything before it has been received.
  rig.discord.commands = [{ name: 'ping' }];
  const interaction = Object.assign(rig.discord.slash(rig.chat, 'ping'), { at: Infinity });
  await until(() => interaction.acknowledged);
  rig.storeAway = false;
  await until(() => rig.texts().length === 5201);

  expect(rig.texts().filter((text) => text !== '/ping')).toEqual(numbered(5200));
  expect(historyReads(rig)).toBeGreaterThan(50);
});

test("the position follows the bridge's own posts, so that catching up does not read them all", async () => {
  const rig = await listen();
  await until(() => historyReads(rig) === 1);
  const posts = numbered(100).map((text) => rig.discord.say(rig.chat, text, { author: rig.discord.bot }));
  await until(() => rig.state.get(`last:${rig.chat}`) === posts.at(-1).id);

  expect(rig.texts()).toEqual([]);
});

test('a channel that the bot could not see is caught up once it can', async () => {
  const rig = await listen((discord, chat) => (discord.channel(chat).denied = ['viewChannel']));
  await until(() => rig.warnings.some((problem) => problem.includes('View Channel')));
  rig.discord.say(rig.chat, 'hidden');
  rig.discord.channel(rig.chat).denied = [];
  rig.discord.say(rig.chat, 'seen');
  await until(() => rig.texts().includes('seen'));

  expect(rig.texts()).toEqual(['hidden', 'seen']);
});

test('live messages do not move the position past a history that was refused', async () => {
  const rig = await listen((discord) => (discord.fault = ({ action }) => action === 'history' && { status: 403 }));
  await until(() => rig.warnings.length > 0);
  rig.discord.channel(rig.chat).denied = ['viewChannel'];
  rig.discord.say(rig.chat, 'missed');
  rig.discord.channel(rig.chat).denied = [];
  rig.discord.say(rig.chat, 'live');
  await until(() => rig.texts().includes('live'));
  rig.discord.fault = undefined;
  await until(() => rig.texts().length === 2);

  expect(rig.texts()).toEqual(['live', 'missed']);
});

test('what was said while the bot was shut out is read when a permission changes', async () => {
  const rig = await listen();
  await until(() => rig.discord.requests.some(({ action, status }) => action === 'history' && status));
  const channel = Object.assign(rig.discord.channel(rig.chat), { denied: ['viewChannel'] });
  rig.discord.say(rig.chat, 'hidden');
  channel.denied = [];
  rig.discord.gateway.dispatch('CHANNEL_UPDATE', rig.discord.describe(channel));
  await until(() => rig.texts().length > 0);

  expect(rig.texts()).toEqual(['hidden']);
});

test('no session is started while almost none are left for the day', async () => {
  const rig = await listen((discord) => (discord.sessionLimit = { remaining: 3, reset_after: 1000 }));
  await until(() => rig.connected);

  const checked = rig.discord.requests.findLast(({ action }) => action === 'gateway');
  const started = rig.discord.requests.find(({ action }) => action === 'history')?.at ?? Date.now();
  expect(started - checked.at).toBeGreaterThanOrEqual(995);
  expect(rig.warnings).toEqual([expect.stringContaining('restart loop')]);
});

test('a listener that is stopped between two connections does not come back', async () => {
  const [stopped, control] = [await listen(), await listen()];
  await until(() => stopped.connected && control.connected);
  stopped.discord.dropConnections();
  await sleep(100);
  stopped.stop();
  await stopped.listening;
  // The one that was left running shows when the other would have reconnected.
  control.discord.dropConnections();
  await until(() => control.discord.connected && !stopped.discord.connected);

  expect(stopped.discord.gateway.sockets.clients.size).toBe(0);
});
