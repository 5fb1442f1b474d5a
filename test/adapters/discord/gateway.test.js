import { buffer } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { PROXY_KINDS, startProxy } from '../../support/proxies.js';
import { until } from '../../support/wait.js';
import { attemptOf, listen, postOf } from './in-process.js';

test('after a reconnect that is reset the session is still resumed, with the delete that it missed', async () => {
  const rig = await listen();
  await rig.ready();
  const { discord, chat } = rig;
  const message = discord.say(chat, 'regretted');
  await until(() => rig.texts().length === 1);
  discord.gateway.resets = 1;
  discord.dropConnections();
  discord.delete(message);

  expect(await until(() => rig.events('delete')[0])).toMatchObject({ chat, id: message.id });
  expect(discord.gateway).toMatchObject({ resets: 0, identifies: 1, resumes: 1 });
});

test('a resume host that answers 503 is tried a few times with backoff, and then a new session catches up', async () => {
  let tries;
  const rig = await listen(async (discord) => (tries = await discord.gateway.breakResumeHost()));
  await rig.ready();
  rig.discord.dropConnections();
  rig.discord.say(rig.chat, 'missed');
  await until(() => rig.problem?.includes('503'));
  await until(() => rig.texts().includes('missed'));

  expect(tries).toHaveLength(3);
  expect(tries[2] - tries[0]).toBeGreaterThanOrEqual(1490);
  expect([rig.connected, rig.discord.gateway.identifies]).toEqual([true, 2]);
});

test('answered heartbeats are signs of life, and a connection that stops answering is resumed', async () => {
  const rig = await listen((discord) => (discord.gateway.heartbeatMs = 200));
  const { gateway } = rig.discord;
  await until(() => rig.signsOfLife > 5);
  gateway.silent = true;
  await until(() => rig.problem?.includes('heartbeat'));
  gateway.silent = false;
  await until(() => rig.connected);

  expect(gateway.identifies).toBe(1);
  expect(gateway.resumes).toBeGreaterThan(0);
});

test('a request to reconnect is followed, in the same session', async () => {
  const rig = await listen();
  await rig.ready();
  const { gateway } = rig.discord;
  for (const socket of gateway.sockets.clients) socket.send(JSON.stringify({ op: 7, d: null }));
  await until(() => gateway.resumes === 1 && rig.connected);

  expect(gateway.identifies).toBe(1);
});

test('a close that no retry can mend ends the listening with its cause', async () => {
  const rig = await listen();
  await rig.ready();
  for (const socket of rig.discord.gateway.sockets.clients) socket.close(4011);

  await expect(rig.listening).rejects.toMatchObject({ outcome: 'paused', message: expect.stringContaining('servers') });
});

test.each(PROXY_KINDS)('the API, the gateway and files all go through a %s proxy', async (kind) => {
  const proxy = await startProxy(kind, { user: 'bridge', password: 'hunter2' });
  onTestFinished(() => proxy.close());
  let connections = 0;
  const rig = await listen((discord) => discord.server.on('connection', () => connections++), { proxy: proxy.url });
  await rig.ready();
  const { adapter, discord, chat } = rig;
  discord.say(chat, 'look', { attachments: [discord.attachment('cat.txt', 'meow')] });
  const { files } = await until(() => rig.events('message')[0]);
  await adapter.send(postOf(chat, 'seen'), attemptOf());

  expect(String(await buffer(await adapter.download(files[0], rig.signal)))).toBe('meow');
  expect(discord.texts(chat)).toEqual(['seen']);
  await until(() => proxy.targets().length === connections);
  await proxy.stop();
  await until(() => rig.problem?.includes('the proxy'));
  expect(rig.problem).not.toContain('hunter2');
  await expect(adapter.send(postOf(chat, 'unsent'), attemptOf())).rejects.toMatchObject({ outcome: 'retry' });
});
