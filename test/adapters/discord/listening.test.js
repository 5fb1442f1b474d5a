import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { Queue } from '../../../adapters/discord/inbound/queue.ts';
import { until } from '../../support/wait.js';
import { listen, missed } from './in-process.js';
import { numbered } from './setup.js';

const historyReads = (rig) => rig.requests('history').length;

test('events that arrive during a commit share the next one, which also moves the position', async () => {
  const rig = await listen();
  await rig.ready();
  const messages = numbered(300).map((text) => rig.discord.say(rig.chat, text));
  await until(() => rig.texts().length === 300);

  expect(rig.commits.length).toBeLessThan(100);
  expect(rig.state.get(`last:${rig.chat}`)).toBe(messages.at(-1).id);
});

test('while the store is away, messages beyond a bound are let go and later read from the history', async () => {
  const rig = await listen();
  await rig.ready();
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
  await rig.ready();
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
  const rig = await listen((discord, chat, state) => {
    missed(discord, chat, state);
    discord.fault = ({ action }) => action === 'history' && { status: 403 };
  });
  await until(() => rig.warnings.length > 0);
  rig.discord.say(rig.chat, 'live');
  await until(() => rig.texts().includes('live'));
  rig.discord.fault = undefined;
  await until(() => rig.texts().length === 2);

  expect(rig.texts()).toEqual(['live', 'missed']);
});

test('a brief error that nobody has listed does not let live messages overtake the history', async () => {
  const rig = await listen((discord, chat, state) => {
    missed(discord, chat, state);
    const refusals = Array(3).fill({ status: 403, code: 49_999 });
    discord.fault = ({ action }) => action === 'history' && refusals.pop();
    discord.onIdentify = () => discord.say(chat, 'live');
  });
  await until(() => rig.texts().includes('missed') && rig.texts().includes('live'));

  expect([...new Set(rig.texts())]).toEqual(['missed', 'live']);
  expect(rig.warnings).toEqual([]);
});

test('what was said while the bot was shut out is read when a permission changes', async () => {
  const rig = await listen();
  await rig.ready();
  rig.discord.deny(rig.chat, 'viewChannel');
  rig.discord.say(rig.chat, 'hidden');
  rig.discord.deny(rig.chat);
  await until(() => rig.texts().length > 0);

  expect(rig.texts()).toEqual(['hidden']);
});

test('no session is started while almost none are left for the day', async () => {
  let started;
  const rig = await listen((discord) => {
    discord.sessionLimit = { remaining: 3, reset_after: 1000 };
    discord.onIdentify = () => (started = Date.now());
  });
  await until(() => rig.connected);

  const checked = rig.discord.requests.findLast(({ action }) => action === 'gateway');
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

test('a role that lets the bot back in has its channels read', async () => {
  const rig = await listen();
  await rig.ready();
  const { discord, chat } = rig;
  const announce = (permissions) =>
    discord.gateway.dispatch('GUILD_ROLE_UPDATE', {
      guild_id: discord.guildId,
      role: { ...discord.roles[0], permissions },
    });
  announce('0');
  discord.channel(chat).denied = ['viewChannel'];
  discord.say(chat, 'hidden');
  discord.channel(chat).denied = [];
  announce(discord.roles[0].permissions);
  await until(() => rig.texts().length > 0);

  expect(rig.texts()).toEqual(['hidden']);
});

test('renaming a channel or a role reads no history, and holds up no message while the API is down', async () => {
  let voice;
  const rig = await listen((discord) => (voice = discord.addChannel({ type: 2 })), { rooms: 150 });
  await rig.ready();
  const { discord, chat } = rig;
  discord.fault = () => ({ status: 503 });
  discord.changeChannel(voice, { name: 'Members: 151' });
  discord.changeChannel(chat, { name: 'kitchen' });
  discord.gateway.dispatch('GUILD_ROLE_UPDATE', { guild_id: discord.guildId, role: discord.roles[0] });
  discord.say(chat, 'live');
  await until(() => rig.texts().includes('live'));

  expect(historyReads(rig)).toBe(0);
  const titles = () =>
    rig
      .events('info')
      .filter((event) => event.chat === chat)
      .map(({ title }) => title);
  await until(() => titles().length > 0);
  expect(titles()).toEqual(['#kitchen']);
});

test('without Read Message History the position is kept, the operator is told, and the gap follows later', async () => {
  const rig = await listen((discord, chat, state) => {
    missed(discord, chat, state);
    discord.deny(chat, 'readHistory');
  });
  await until(() => rig.warnings.some((problem) => problem.includes('Read Message History')));
  const before = rig.state.get(`last:${rig.chat}`);
  rig.discord.say(rig.chat, 'live');
  await until(() => rig.texts().includes('live'));
  expect(rig.state.get(`last:${rig.chat}`)).toBe(before);
  rig.discord.deny(rig.chat);
  await until(() => rig.texts().length === 2);

  expect(rig.texts()).toEqual(['live', 'missed']);
});

test('once the history has been given up, its outage does not hold live messages up again', async () => {
  const rig = await listen((discord, chat, state) => {
    missed(discord, chat, state);
    discord.deny(chat, 'readHistory');
  });
  await until(() => rig.warnings.length > 0);
  rig.discord.fault = ({ action }) => (action === 'history' ? { status: 503 } : undefined);
  rig.discord.say(rig.chat, 'live');
  await until(() => rig.texts().length > 0);

  expect(rig.texts()).toEqual(['live']);
});

test('in a DM, a slash command keeps its place before the next line, however slow its acknowledgement', async () => {
  const rig = await listen();
  await rig.ready();
  const { discord } = rig;
  const direct = `@${discord.dana.id}`;
  discord.commands.push({ name: 'room' });
  discord.fault = ({ path }) => (path.startsWith('/interactions/') ? sleep(300) : undefined);
  discord.slash(direct, 'room', 'ops');
  discord.say(direct, 'for ops');
  await until(() => rig.events('message').length === 2);

  expect(rig.events('message').map(({ command, text }) => command ?? text.text)).toEqual(['room ops', 'for ops']);
});

test('nor does the next line overtake it through the history', async () => {
  let direct, answer;
  const rig = await listen((discord, _, state, chats) => {
    chats.push((direct = `@${discord.dana.id}`));
    missed(discord, direct, state);
    discord.fault = ({ action }) => (action === 'history' && !answer ? new Promise((go) => (answer = go)) : undefined);
  });
  await rig.ready();
  await until(() => answer);
  rig.discord.commands.push({ name: 'room' });
  rig.discord.slash(direct, 'room', 'ops');
  rig.discord.say(direct, 'for ops');
  await until(() => rig.discord.requests.some(({ path }) => path.startsWith('/interactions/')));
  answer();
  await until(() => rig.texts().length === 3);

  expect(rig.texts()).toEqual(['missed', '/room ops', 'for ops']);
});

test('a start among 2,000 quiet channels reads only the one that has something new', async () => {
  const rig = await listen(
    (discord, chat, state, chats) => {
      for (const quiet of chats) state.set(`last:${quiet}`, discord.say(quiet, 'old').id);
      state.set('linked', chats);
      discord.say(chat, 'missed');
    },
    { rooms: 2000 },
  );
  await rig.ready();
  rig.discord.say(rig.chats.at(-1), 'live');
  await until(() => rig.texts().length === 2);

  expect(rig.texts().sort()).toEqual(['live', 'missed']);
  expect(rig.requests('history').map(({ chat }) => chat)).toEqual([rig.chat]);
});

test('a channel that speaks catches up before the hundreds that are silent', async () => {
  const rig = await listen(
    (discord, _, state, chats) => {
      for (const chat of chats) missed(discord, chat, state);
      discord.onIdentify = () => discord.say(chats.at(-1), 'live');
    },
    { rooms: 600 },
  );
  await until(() => rig.texts().includes('live'));

  const last = rig.events('message').filter(({ chat }) => chat === rig.chats.at(-1));
  // The history may have the live message too. The core ignores an id that it has had.
  expect([...new Map(last.map(({ id, text }) => [id, text.text])).values()]).toEqual(['missed', 'live']);
  expect(rig.requests('history').findIndex(({ chat }) => chat === rig.chats.at(-1))).toBeLessThan(100);
});

test('a newest message that was deleted is looked for only once', async () => {
  let gone;
  const rig = await listen((discord, chat, state) => discord.delete((gone = missed(discord, chat, state))));
  await until(() => rig.state.get(`last:${rig.chat}`) === gone.id);

  expect([rig.texts(), rig.warnings]).toEqual([[], []]);
});

test('events that cannot be read or stored are set aside, and the rest flows on', async () => {
  const rig = await listen();
  await rig.ready();
  const { discord, chat } = rig;
  rig.poison = 'poison';
  for (const socket of discord.gateway.sockets.clients) socket.send('{"op":0,');
  discord.emit('MESSAGE_CREATE', discord.channel(chat), { id: discord.nextId(), content: 'no author' });
  discord.emit('MESSAGE_DELETE_BULK', discord.channel(chat), {});
  discord.say(chat, 'odd', { embeds: [null] });
  for (const text of ['before', 'poison', 'after']) discord.say(chat, text);
  await until(() => rig.texts().includes('after'));

  expect(rig.texts()).toEqual(['odd', 'before', 'after']);
  expect(rig.setAside).toHaveLength(5);
  expect(rig.setAside.at(-1)).toMatchObject({ chat, item: { text: { text: 'poison' } } });
  expect(discord.gateway.identifies).toBe(1);
});

test('what is no message in a page of the history is set aside, and the rest of the page arrives', async () => {
  const rig = await listen((discord, chat, state) => {
    const body = [missed(discord, chat, state), null, { id: 'x' }, { id: discord.nextId() }];
    discord.fault = ({ action }) => action === 'history' && { status: 200, body };
  });
  await until(() => rig.texts().length > 0 && rig.setAside.length === 3);

  expect(rig.texts()).toEqual(['missed']);
});

test('a page of the history that is no list holds up no live message, and is asked for again', async () => {
  const rig = await listen((discord, chat, state) => {
    missed(discord, chat, state);
    discord.fault = ({ action }) => action === 'history' && { status: 200, body: { surprise: true } };
    discord.onIdentify = () => discord.say(chat, 'live');
  });
  await until(() => rig.texts().includes('live'));
  rig.discord.fault = undefined;
  await until(() => rig.texts().length === 2);

  expect(rig.texts()).toEqual(['live', 'missed']);
  expect(rig.setAside[0].item).toEqual({ surprise: true });
});

test('a bot that is added to a server announces one channel there in which it may speak', async () => {
  const rig = await listen();
  await rig.ready();
  const { discord } = rig;
  const channel = (more) => ({ ...discord.describe(discord.channel(discord.addChannel(more))), id: discord.nextId() });
  const id = discord.nextId();
  const rules = channel({ name: 'rules', denied: ['sendMessages'] });
  const channels = [channel({ type: 2 }), rules, channel({ name: 'lobby' }), channel()];
  const roles = [{ ...discord.roles[0], id }];
  const guild = { ...discord.describeGuild(), id, roles, channels, threads: [], system_channel_id: rules.id };
  // The second is how a server comes back from an outage.
  for (let count = 0; count < 2; count++) discord.gateway.dispatch('GUILD_CREATE', guild);
  rig.discord.say(discord.addChannel(), '!done');
  await until(() => rig.texts().includes('!done'));

  expect(rig.events('info').filter(({ joined }) => joined)).toMatchObject([{ chat: channels[2].id, title: '#lobby' }]);
});

test('a bot that was added just before the start announces the system channel', async () => {
  const rig = await listen(
    (discord) =>
      Object.assign(discord, {
        joinedAt: new Date().toISOString(),
        systemChannel: [discord.addChannel(), discord.addChannel()][1],
      }),
    { rooms: 0 },
  );

  expect(await until(() => rig.events('info')[0])).toMatchObject({ chat: rig.discord.systemChannel, joined: true });
});

test('chats are described by their names, and one that the bot cannot see by the reason', async () => {
  const { adapter, discord, chat } = await listen();
  const chats = [chat, discord.addChannel({ parent: chat, name: 'Plans' }), `@${discord.dana.id}`];
  const hidden = discord.addChannel({ denied: ['viewChannel'] });

  const described = await Promise.all(chats.map((one) => adapter.describeChat(one)));
  expect(described.map(({ title }) => title)).toEqual(['#general', 'Plans', 'Dana']);
  await expect(adapter.describeChat(hidden)).rejects.toMatchObject({
    outcome: 'paused',
    message: expect.stringContaining('View Channel'),
  });
});

test('a linked thread that is archived keeps its position too without Read Message History', async () => {
  const rig = await listen((discord, parent, state, chats) => {
    chats[0] = discord.addChannel({ parent });
    missed(discord, chats[0], state);
    discord.changeChannel(chats[0], { archived: true });
    discord.deny(parent, 'readHistory');
  });
  await until(() => rig.warnings.some((problem) => problem.includes('Read Message History')));
  rig.discord.say(rig.chat, 'live');
  await until(() => rig.texts().includes('live'));
  rig.discord.deny(rig.discord.channel(rig.chat).parent_id);
  await until(() => rig.texts().length === 2);

  expect(rig.texts()).toEqual(['live', 'missed']);
});

test('a chat that is unlinked while its history is being refused is not asked for it again', async () => {
  const host = { online: true, held: 0, store: vi.fn(), catchUp: vi.fn(async () => (await sleep(1), false)) };
  const queue = new Queue(host, '1');
  queue.fallBehind('maybe');
  queue.push({ kind: 'delete', chat: '1', id: '2' });
  queue.close();
  await until(() => host.store.mock.calls.length > 0);
  // As its timer does after a refusal.
  queue.fallBehind('surely');

  expect(host.catchUp).toHaveBeenCalledOnce();
});

test('a file that is removed without a mark, after a restart, makes an edit', async () => {
  const before = await listen();
  await before.ready();
  const attachments = ['keep.png', 'oops.png'].map((name) => before.discord.attachment(name, name));
  const message = before.discord.say(before.chat, 'two', { attachments });
  await until(() => before.texts().includes('two'));
  const rig = await listen((_, __, state) => before.state.forEach((value, key) => state.set(key, value)));
  await rig.ready();
  rig.discord.update({ ...message, channel_id: rig.chat }, { attachments: attachments.slice(0, 1) });

  expect(await until(() => rig.events('edit')[0])).toMatchObject({ allFiles: true, files: [{ name: 'keep.png' }] });
});

test("a channel's id shows its name only in its own server", async () => {
  const rig = await listen();
  await rig.ready();
  const here = rig.discord.addChannel({ name: 'help' });
  const there = rig.discord.addChannel({ name: 'secret-plans', guild_id: rig.discord.nextId() });
  rig.discord.say(rig.chat, `<#${here}> <#${there}>`);

  expect(await until(() => rig.texts()[0])).toBe('#help #unknown-channel');
});

test("a message of an unlinked channel that does not name its server is not taken for its author's DM", async () => {
  const rig = await listen();
  await rig.ready();
  const other = rig.discord.say(rig.discord.addChannel(), 'aside');
  rig.discord.gateway.dispatch('MESSAGE_CREATE', { ...other, id: rig.discord.nextId() });
  rig.discord.say(`@${other.author.id}`, 'direct');
  await until(() => rig.texts().includes('direct'));

  expect(rig.texts()).toEqual(['direct']);
});

test('a server that is announced during its outage makes no dead letter', async () => {
  const rig = await listen();
  await rig.ready();
  rig.discord.gateway.dispatch('GUILD_CREATE', { id: rig.discord.nextId(), unavailable: true });
  rig.discord.say(rig.chat, 'after');
  await until(() => rig.texts().includes('after'));

  expect(rig.setAside).toEqual([]);
});
