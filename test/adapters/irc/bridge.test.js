// Real daemons and real servers. The far side is the probe.
import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { createBridge, startBridge } from '../../support/bridge.js';
import { IRC_SERVERS, joinIrc, shown, startIrcServer } from '../../support/irc.js';
import { startProbe } from '../../support/probe.js';
import { startRedis } from '../../support/redis.js';
import { until } from '../../support/wait.js';

const numbered = (count, prefix) => Array.from({ length: count }, (_, index) => `${prefix} ${index}`);
const said = (texts) => texts.map((text) => text.replace(/^Dana \(\w+\): /, ''));

// One pair of daemons serves both servers, as the adapters `ngircd` and `inspircd`.
const [servers, people] = [{}, {}];
let probe, redis, daemons;

const say = (chat, text, more) =>
  probe.say(
    daemons.find(({ running }) => running),
    chat,
    text,
    more,
  );
const each = (work) => Promise.all(IRC_SERVERS.map(work));
const connectionsOf = ({ logs }, kind) => logs.filter(({ msg, adapter }) => msg === 'connected' && adapter === kind);

beforeAll(async () => {
  [probe, redis, servers.ngircd, servers.inspircd] = await Promise.all([
    startProbe(),
    startRedis(),
    startIrcServer('ngircd'),
    startIrcServer('inspircd', { services: true }),
  ]);
  const config = {
    redis: { url: redis.url },
    storeKey: 'a store key that all the daemons share',
    publicUrl: 'https://bridge.test',
    adapters: { probe: probe.config },
    permissions: { 'inspircd:*': 'user', 'inspircd:Boss': 'admin', 'ngircd:*': 'admin' },
    commands: { secret: { run: ['echo', 'the secret'], level: 'guest', reply: 'private' } },
    rooms: { own: { members: ['inspircd:Owner', 'probe:own'] } },
  };
  for (const kind of IRC_SERVERS) {
    config.adapters[kind] = { type: 'irc', ...servers[kind].settings };
    config.rooms[kind] = { members: [`${kind}:#Ops`, `probe:${kind}`] };
    config.rooms[`${kind}-paste`] = { members: [`${kind}:#paste`, `probe:${kind}-paste`] };
  }
  for (const kind of IRC_SERVERS) people[kind] = await joinIrc(servers[kind], 'ann', '#ops', '#paste');
  // The first listens to both, so that killing it tests both.
  daemons = [await startBridge(config)];
  await until(() => IRC_SERVERS.every((kind) => connectionsOf(daemons[0], kind).length > 0));
  daemons.push(await startBridge(config));
}, 120_000);

afterAll(async () => {
  await Promise.all((daemons ?? []).map((daemon) => daemon.close()));
  await Promise.all([probe, redis, ...Object.values(servers)].map((thing) => thing.close()));
});

describe.each(IRC_SERVERS)('%s', (kind) => {
  test('what either daemon accepts crosses once and in order, both ways', async () => {
    const ann = people[kind];
    const texts = numbered(10, 'out');
    for (const [index, text] of texts.entries()) await probe.say(daemons[index % 2], kind, text);
    await ann.heard('#ops', 'out 9');
    for (const text of ['same', 'same', 'end']) ann.say('#ops', text);
    expect((await probe.heard(kind, 'end')).author).toMatchObject({ name: 'ann', network: 'IRC' });
    expect([said(ann.texts('#ops')), probe.texts(kind)]).toEqual([texts, ['same', 'same', 'end']]);
  });

  test('long text is split by bytes, and a paste becomes a few lines and a link', async () => {
    const ann = people[kind];
    const long = '日本語👩‍👩‍👧'.repeat(40);
    const paste = numbered(30, 'row').join('\n');
    await say(`${kind}-paste`, long);
    await say(`${kind}-paste`, paste);
    const pointer = shown(await ann.heard('#paste', 'all of it'));
    const lines = said(ann.texts('#paste'));
    expect([lines.slice(0, -5).join(''), lines.slice(-5, -1)]).toEqual([long, numbered(4, 'row')]);
    expect(Math.max(...ann.lines.map(({ bytes }) => bytes))).toBeLessThanOrEqual(512);
    const path = pointer.split('https://bridge.test')[1];
    expect(await (await fetch(daemons[0].url + path)).text()).toBe(paste);
  });

  test('a nick is a guest whatever the permissions say, and gets private answers only when it asks privately', async () => {
    const guest = await joinIrc(servers[kind], 'Boss', '#paste');
    onTestFinished(() => guest.quit());
    guest.say('#paste', '!status');
    await guest.heard('#paste', 'a nick proves nothing');
    guest.say('#paste', '!secret');
    await guest.heard('#paste', 'The answer is private');
    guest.say('bridge', '!whoami');
    await guest.heard('Boss', `${kind}:~boss`);
    guest.say('bridge', '!secret');
    await guest.heard('Boss', 'the secret');
    expect(guest.texts()).toHaveLength(2);
  });

  test('a moderated channel pauses the lane, which then goes on by itself', async () => {
    const ann = people[kind];
    await ann.do('MODE #ops +m');
    await say(kind, 'held back');
    await until(async () => (await (await fetch(`${daemons[0].adminUrl}/api/status`)).text()).includes('is moderated'));
    await ann.do('MODE #ops -m');
    await ann.heard('#ops', 'held back');
  });
});

test('a services account holds its level, and can link a channel that the bridge is not in', async () => {
  const boss = await (await joinIrc(servers.inspircd, 'Boss', '#new')).register();
  await boss.do('NICK away', 'INVITE bridge #new');
  await boss.heard('#new', 'until it is linked');
  boss.say('#new', '!link own');
  await until(() => boss.texts('#new').length > 1);
  await say('own', 'to the new channel');
  await boss.heard('#new', 'to the new channel');
  boss.say('#new', '!status');
  await boss.heard('away', 'inspircd: connected');
});

test("a room waits for an account's owner, and not for whoever has the nick", async () => {
  const holder = await joinIrc(servers.inspircd, 'Owner');
  await say('own', 'for the account');
  await until(async () => (await (await fetch(`${daemons[0].adminUrl}/api/status`)).text()).includes('logged in'));
  expect(holder.texts()).toEqual([]);
  await holder.register();
  await holder.heard('Owner', 'for the account');
});

test('when the daemon that holds the connections is killed, the other sends all that waited', async () => {
  const texts = numbered(5, 'meanwhile');
  await daemons[0].stop('SIGKILL');
  for (const kind of IRC_SERVERS) for (const text of texts) await say(kind, text);
  for (const kind of IRC_SERVERS) {
    const ann = people[kind];
    await until(() => said(ann.texts('#ops')).includes('meanwhile 4'), 50_000);
    expect(said(ann.texts('#ops')).filter((text) => text.startsWith('meanwhile'))).toEqual(texts);
    ann.say('#ops', 'heard by the other');
    await probe.heard(kind, 'heard by the other');
  }
});

test('when the servers restart, the bridge rejoins and sends what waited', async () => {
  const daemon = daemons.find(({ running }) => running);
  const texts = numbered(3, 'while down');
  await each(async (kind) => {
    await servers[kind].stop();
    await until(() => daemon.logs.some(({ msg, adapter }) => adapter === kind && msg.includes('cannot reach')));
    for (const text of texts) await say(kind, text);
  });
  // It stands still until there is a reader in the channel.
  daemon.process.kill('SIGSTOP');
  await each(async (kind) => (people[kind] = await joinIrc(await servers[kind].start(), 'ann', '#ops')));
  daemon.process.kill('SIGCONT');
  await each(async (kind) => {
    await people[kind].heard('#ops', 'while down 2');
    expect(said(people[kind].texts('#ops'))).toEqual(texts);
    people[kind].say('#ops', 'after the restart');
    await probe.heard(kind, 'after the restart');
  });
});

test('init writes settings that doctor accepts, and refuses a wrong password', async () => {
  const owner = await (await joinIrc(servers.inspircd, 'setup')).register('hunter2');
  const bridge = await createBridge({}, { env: { SALTBRIDGE_HTTP_PORT: '0', SALTBRIDGE_ADMIN_PORT: '0' } });
  onTestFinished(() => bridge.close());
  rmSync(join(bridge.dir, 'saltbridge.yaml'));
  const flags = `--irc-server 127.0.0.1 --irc-port ${servers.inspircd.port} --irc-tls false --irc-account ${owner.nick}`;
  const init = (password) => bridge.cli(['init', ...flags.split(' '), '--irc-password', password]);
  expect(await init('wrong')).toMatchObject({ code: 1, stdout: expect.stringContaining('refused the login') });
  expect(await init('hunter2')).toMatchObject({ code: 0 });
  expect(readFileSync(join(bridge.dir, 'saltbridge.yaml'), 'utf8')).not.toContain('hunter2');
  expect(await bridge.cli(['doctor'])).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('logged in as setup'),
  });
});
