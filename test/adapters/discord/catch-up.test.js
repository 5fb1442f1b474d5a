import { expect, test } from 'vitest';
import { until } from '../../support/wait.js';
import { deleteOf, editOf, numbered, useBridge } from './setup.js';

let old, direct;
const rig = useBridge({
  rooms: 10,
  options: { markApplication: false },
  prepare({ discord, link }) {
    old = discord.addChannel();
    discord.say(old, 'ancient history');
    link(old);
    direct = link(`@${discord.dana.id}`);
  },
});

test('a first start replays no history', async () => {
  expect(await rig.heardSoFar(old)).toEqual([]);
});

test('what was posted while the bridge was down arrives in order, before live messages', async () => {
  const [busy, quiet] = [rig.room(), rig.room()];
  rig.discord.say(busy, 'before');
  // The kill may make the probe hear its last post again, and this makes that post a marker.
  await rig.heardSoFar(busy);
  await rig.whileDown(() => {
    for (const text of numbered(230)) rig.discord.say(busy, text);
    for (const chat of [quiet, direct]) for (const text of numbered(3)) rig.discord.say(chat, text);
    const author = rig.discord.addUser('Samuel', { nick: 'Sam' });
    rig.discord.edit(rig.discord.say(quiet, 'harmless', { author }), '!ping');
    rig.fail(busy, 'history', { status: 502 }, undefined, { status: 429, retryAfter: 0.1 });
    rig.discord.onIdentify = () => rig.discord.say(busy, 'live');
  }, 'SIGKILL');
  await rig.probe.heard(busy, 'live');
  rig.discord.onIdentify = undefined;

  expect(await rig.heardSoFar(busy)).toEqual(['before', ...numbered(230), 'live']);
  expect(await rig.heardSoFar(direct)).toEqual(numbered(3));
  // An edit is relayed as text, and runs nothing.
  expect(await rig.heardSoFar(quiet)).toEqual([...numbered(3), '!ping']);
  expect((await rig.probe.heard(quiet, '!ping')).author.name).toBe('Sam');
});

test('after five restarts nothing echoes, the webhook is reused, and replies, edits and deletes find their copy', async () => {
  const chat = rig.room();
  await rig.say(chat, 'by the first webhook');
  await rig.posted(chat, 'by the first webhook');
  rig.discord.webhooksOf(chat)[0].deleted = true;
  const original = await rig.say(chat, 'by the second');
  const copy = await rig.posted(chat, 'by the second');
  for (let count = 0; count < 5; count++) await rig.bridge.restart();

  await rig.say(chat, 'a reply', { replyTo: { id: original.id } });
  expect((await rig.posted(chat, 'a reply')).content).toContain(copy.id);
  await rig.emit(editOf(original, 'corrected'));
  expect((await rig.posted(chat, 'corrected')).id).toBe(copy.id);
  await rig.emit(deleteOf(original));
  await until(() => !rig.discord.messages(chat).includes(copy));
  expect(await rig.heardSoFar(chat)).toEqual([]);
  expect(rig.requests(chat, 'createWebhook')).toHaveLength(2);
});

test('a post that went out just before a crash is not sent again', async () => {
  const chat = rig.room();
  rig.discord.fault = async ({ action }) => {
    if (action === 'post') await rig.bridge.stop('SIGKILL');
  };
  await rig.say(chat, 'only once');
  await rig.posted(chat, 'only once');
  rig.discord.fault = undefined;
  await rig.bridge.start();
  await rig.say(chat, 'next');
  await rig.posted(chat, 'next');

  expect(rig.discord.texts(chat)).toEqual(['only once', 'next']);
});

test('a dropped connection is resumed, with the edits that it missed, and the status shows the gap', async () => {
  const metrics = () => fetch(`${rig.bridge.adminUrl}/metrics`).then((response) => response.text());
  const shownUp = (value) => until(async () => (await metrics()).includes(`adapter_up{adapter="discord"} ${value}`));
  const chat = rig.room();
  const message = rig.discord.say(chat, 'tpyo');
  await rig.probe.heard(chat, 'tpyo');
  const { identifies } = rig.discord.gateway;
  rig.discord.gateway.down = true;
  rig.discord.dropConnections();
  rig.discord.edit(message, 'typo');
  await shownUp(0);
  rig.discord.gateway.down = false;
  await rig.probe.heard(chat, 'typo', 'edit');
  await shownUp(1);

  expect(rig.discord.gateway.identifies).toBe(identifies);
});

test('after a new session each channel catches up by itself', async () => {
  const [stuck, free] = [rig.room(), rig.room()];
  rig.discord.fault = ({ action, chat }) => (action === 'history' && chat === stuck ? { status: 503 } : undefined);
  rig.discord.dropConnections({ endSessions: true });
  for (const chat of [stuck, free]) rig.discord.say(chat, 'missed');
  await rig.probe.heard(free, 'missed');
  rig.discord.say(stuck, 'live');

  expect(await rig.heardSoFar(free)).toEqual(['missed']);
  expect(rig.probe.texts(stuck)).toEqual([]);
  rig.discord.fault = undefined;
  expect(await rig.heardSoFar(stuck)).toEqual(['missed', 'live']);
});

test('a channel that is linked, or linked again, replays no history', async () => {
  const chat = rig.discord.addChannel();
  const { rooms } = rig.bridge.config;
  const linked = { rooms: { ...rooms, fresh: { members: [`discord:${chat}`, `probe:${chat}`] } } };
  for (const text of ['before the first link', 'between the links']) {
    await rig.bridge.reload({ rooms });
    rig.discord.say(chat, text);
    await rig.heardSoFar(old);
    await rig.bridge.reload(linked);

    expect(await rig.heardSoFar(chat)).toEqual([]);
  }
});
