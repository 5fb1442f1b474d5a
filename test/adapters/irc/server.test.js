// The adapter alone against real servers. The tests mostly wait for the servers' own clocks, so they run together.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import plugin from '../../../adapters/irc/index.ts';
import { Rig } from '../../../src/contract/testing-rig.ts';
import { parseMarkdown } from '../../../src/text/public.ts';
import { IRC_SERVERS, joinIrc, startIrcServer } from '../../support/irc.js';
import { PROXY_KINDS, startProxy } from '../../support/proxies.js';
import { until } from '../../support/wait.js';

const servers = {};
const cleanUps = [];
let serial = 0;

beforeAll(() =>
  Promise.all(
    IRC_SERVERS.map(async (kind) => (servers[kind] = await startIrcServer(kind, { services: kind === 'inspircd' }))),
  ),
);
afterAll(async () => {
  for (const thing of [...cleanUps.reverse(), ...Object.values(servers)]) await thing.close();
});

const kept = (thing) => (cleanUps.push(thing), thing);
const fresh = (name) => `${name}${++serial}`;
const failureOf = (promise) =>
  promise.then(
    () => expect.fail('it succeeded'),
    (error) => error,
  );
const heard = (rig, text) => until(() => rig.messages.find((message) => message.text.text === text));
const diagnose = (settings, chats = []) =>
  plugin.diagnose({ tls: true, keys: {}, charset: 'latin1', ...settings }, chats);

/** A channel with its operator `ann` in it, and the adapter, listening. `before` runs ahead of the bridge's coming. */
async function setUp(server, { settings, before } = {}) {
  const [chat, nick] = [fresh('#room'), fresh('bot')];
  const ann = await joinIrc(server, fresh('ann'), chat);
  const more = await before?.({ ann, chat, nick });
  const chats = [chat];
  const rig = kept(new Rig(plugin, { ...server.settings, nick, ...settings, ...more }, chats));
  await rig.listen();
  const send = (text, post) => rig.send(rig.post(text, post));
  return { rig, ann, chat, nick, send };
}

/** Sits between the bridge and a server. While `deaf`, what the bridge writes goes nowhere. */
async function startFront(server) {
  const front = { deaf: false, swallowed: '' };
  const listener = createServer((near) => {
    const far = connect(server.port, '127.0.0.1');
    front.cut = () => [near, far].forEach((socket) => socket.destroy());
    for (const socket of [near, far]) socket.on('error', () => {});
    far.pipe(near).on('data', (data) => (front.deaf ? (front.swallowed += data) : far.write(data)));
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const settings = { port: listener.address().port, tls: false };
  return Object.assign(front, { settings, close: () => (front.cut(), listener.close()) });
}

describe.concurrent.each(IRC_SERVERS)('%s', (kind) => {
  test('styles, actions and legacy text cross, over TLS', async () => {
    const { rig, ann, chat, send } = await setUp(servers[kind]);
    await send('', { text: parseMarkdown('so *very* good') });
    expect(await ann.heard(chat, 'good')).toBe('\x02Dana (Test)\x02: so \x1dvery\x1d good');

    ann.say(chat.toUpperCase(), '\x02bold\x02 \x034red');
    ann.say(chat, '\x01ACTION waves\x01');
    ann.say(chat, '\x01VERSION\x01');
    ann.write(`NOTICE ${chat} :built`, Buffer.from(`PRIVMSG ${chat} :caf\xe9 \x80`, 'latin1'));
    await heard(rig, 'café €');
    expect(rig.messages).toMatchObject([
      { chat, title: chat, text: { text: 'bold red', spans: [{ style: 'bold', start: 0, end: 4 }] } },
      { action: true, text: { text: 'waves' }, sender: { id: `~${ann.nick}`, name: ann.nick } },
      { text: { text: 'built' }, sender: { bot: true } },
      { unverified: expect.stringContaining('services account') },
    ]);
    await send('after');
    await ann.heard(chat, 'after');
    expect(ann.lines.filter(({ params }) => params[1]?.includes('VERSION'))).toEqual([]);
  });

  test('a text, a name or a chat id cannot carry a command, and a name does not ping', async () => {
    const { ann, chat, nick, send } = await setUp(servers[kind]);
    await send('one\r\nQUIT :gone', { author: { name: 'x\nPART', network: 'Test' } });
    await send('\x01DCC SEND x\x01', { author: undefined });
    expect(await failureOf(send('hi', { chat: `${chat} :x\r\nQUIT` }))).toMatchObject({ outcome: 'refused' });
    await send('last', { author: { name: ann.nick.toUpperCase(), network: 'Test' } });
    expect((await ann.heard(chat, 'last')).toLowerCase()).not.toContain(ann.nick);
    expect(ann.texts(chat).slice(0, 2)).toEqual(['x PART (Test): one QUIT :gone', 'DCC SEND x']);
    expect(ann.raw(chat).join()).not.toContain('\x01');
    const commands = ann.lines.filter((line) => line.nick === nick).map(({ command }) => command);
    expect(commands).toEqual(['JOIN', 'PRIVMSG', 'PRIVMSG', 'PRIVMSG']);
  });

  test('a channel key opens the channel', async () => {
    const before = async ({ ann, chat }) => {
      await ann.do(`MODE ${chat} +k sesame`);
      return { keys: { [chat.toUpperCase()]: 'sesame' } };
    };
    const { ann, chat, nick, send } = await setUp(servers[kind], { before });
    await send('inside');
    await ann.heard(chat, 'inside');
    const without = kept(new Rig(plugin, { ...servers[kind].settings, nick: `${nick}b` }, [chat]));
    await without.listen();
    const failure = await failureOf(without.send(without.post('outside')));
    expect([failure.outcome, failure.message]).toEqual(['paused', expect.stringContaining('key is missing or wrong')]);
    expect(without.warnings).toEqual([failure.message]);
  });

  test('a moderated channel, a kick and a ban each pause, until they are over', async () => {
    const { ann, chat, nick, send } = await setUp(servers[kind]);
    const pausedBy = (cause) =>
      until(async () => {
        const { outcome, message } = await failureOf(send('held'));
        return outcome === 'paused' && message.includes(cause);
      });
    await ann.do(`MODE ${chat} +m`);
    await pausedBy('moderated');
    await ann.do(`MODE ${chat} +b ${nick}!*@*`, `KICK ${chat} ${nick}`);
    await pausedBy('kicked');
    await pausedBy('cannot join');
    await ann.do(`MODE ${chat} -mb ${nick}!*@*`, `INVITE ${nick} ${chat}`);
    await until(() => send('free'));
    await ann.heard(chat, 'free');
    expect(ann.texts(chat)).toEqual(['Dana (Test): free']);
  });

  test('it takes another nick while its own is in use, and then gets it back', async () => {
    let holder;
    const before = async ({ nick, chat }) => void (holder = await joinIrc(servers[kind], nick, chat));
    const { rig, ann, chat, nick } = await setUp(servers[kind], { before });
    await ann.sees(chat, `${nick}_`);
    holder.say(chat, 'not the bridge');
    await heard(rig, 'not the bridge');
    await holder.quit();
    await ann.next((line) => line.command === 'NICK' && line.nick === `${nick}_` && line.params[0] === nick);
  });

  test('a line that the server has not read is not done, and the bridge comes back', async () => {
    const front = kept(await startFront(servers[kind]));
    const { rig, ann, chat, send } = await setUp(servers[kind], { settings: front.settings });
    front.deaf = true;
    const failure = failureOf(send('lost'));
    await until(() => front.swallowed.includes('lost'));
    front.cut();
    front.deaf = false;
    expect(await failure).toMatchObject({ outcome: 'unknown' });
    await until(() => rig.connections === 2);
    await send('again');
    await ann.heard(chat, 'again');
    expect(ann.texts(chat)).toEqual(['Dana (Test): again']);
  });

  test('an answer reaches the nick that asked, and not the next to take it', async () => {
    const { rig, nick, send } = await setUp(servers[kind]);
    const first = await joinIrc(servers[kind], fresh('guest'));
    first.say(nick, 'mine?');
    const { chat, direct } = await heard(rig, 'mine?');
    const answer = (text, room) => send(text, { chat, room, author: undefined });
    await answer('yours');
    await first.heard(first.nick, 'yours');
    expect(direct).toBe(true);
    expect(await failureOf(answer('of a room', 'ops'))).toMatchObject({ outcome: 'refused' });

    // The two have one address, so only the second in which they connected tells them apart.
    const second = Math.floor(Date.now() / 1000);
    await first.quit();
    await until(() => Date.now() / 1000 > second + 1.1);
    const next = await joinIrc(servers[kind], first.nick);
    next.say(nick, 'and mine?');
    expect((await heard(rig, 'and mine?')).chat).not.toBe(chat);
    expect(await failureOf(answer('private'))).toMatchObject({ outcome: 'refused' });
    await next.do();
    expect(next.texts()).toEqual([]);
  });

  test('doctor names what is in the way, and joins nothing', async () => {
    const { settings } = servers[kind];
    const chats = ['#open', '#locked', '#quiet', '#none'].map(fresh);
    const ann = await joinIrc(servers[kind], fresh('ann'), ...chats.slice(0, 3));
    await ann.do(`MODE ${chats[1]} +k sesame`, `MODE ${chats[2]} +m`);
    const findings = await diagnose({ ...settings, nick: fresh('doc') }, chats);
    expect(findings.slice(-4).map(({ level }) => level)).toEqual(['ok', 'failure', 'warning', 'warning']);
    expect(findings.some(({ text }) => text.includes('everybody on it is a guest'))).toBe(kind === 'ngircd');
    expect((await ann.do()).filter(({ command }) => command === 'JOIN')).toEqual([]);
    expect(await diagnose({ ...settings, caFile: undefined })).toMatchObject([
      { level: 'failure', text: expect.stringContaining('cannot be trusted'), fix: expect.stringContaining('caFile') },
    ]);
  });
});

describe.concurrent('with services', () => {
  test('SASL logs in, and the bridge does not go on without', async () => {
    const owner = await (await joinIrc(servers.inspircd, fresh('acct'))).register('pässword');
    const login = { account: owner.nick, password: 'pässword' };
    const { ann, nick } = await setUp(servers.inspircd, { settings: login });
    expect((await ann.do(`WHOIS ${nick}`)).find(({ command }) => command === '330').params[2]).toBe(owner.nick);
    expect(await diagnose({ ...servers.inspircd.settings, ...login, password: 'wrong' })).toMatchObject([
      { level: 'failure', text: expect.stringContaining('refused the login') },
    ]);
    expect(await diagnose({ ...servers.ngircd.settings, ...login })).toMatchObject([
      { level: 'failure', text: expect.stringContaining('no SASL') },
    ]);
  });

  test("an account's direct chat follows its owner to another nick, and waits while they are away", async () => {
    const { rig, chat, nick, send } = await setUp(servers.inspircd);
    const owner = await (await joinIrc(servers.inspircd, fresh('Own'), chat)).register();
    const account = owner.nick.toLowerCase();
    owner.say(nick, 'hello');
    const message = await heard(rig, 'hello');
    expect(message).toMatchObject({ chat: account, direct: true, sender: { id: account } });
    expect(message).not.toHaveProperty('unverified');

    await owner.do(`NICK ${account}x`);
    const impostor = await joinIrc(servers.inspircd, account);
    await send('for the owner', { chat: account });
    await owner.heard(`${account}x`, 'for the owner');
    await owner.quit();
    for (let count = 0; count < 2; count++) {
      expect(await failureOf(send('secret', { chat: account }))).toMatchObject({ outcome: 'retry' });
    }
    await impostor.do();
    expect(impostor.texts()).toEqual([]);
  });

  test('only an account can invite the bridge to a channel that is in no room', async () => {
    const { rig, ann, nick } = await setUp(servers.inspircd);
    const [first, second] = [fresh('#new'), fresh('#new')];
    await ann.do(`JOIN ${first},${second}`, `INVITE ${nick} ${first}`);
    await ann.register();
    await ann.do(`INVITE ${nick} ${second}`);
    await until(() => rig.events.length > 0);
    expect(rig.events).toEqual([{ kind: 'info', chat: second, title: second, joined: true }]);
  });

  test('history at a join, and words for operators alone, are not relayed', async () => {
    const before = ({ ann, chat }) => ann.do(`MODE ${chat} +H 10:1h`, `PRIVMSG ${chat} :old`).then(() => {});
    const { rig, ann, chat, nick } = await setUp(servers.inspircd, { before });
    await ann.do(`MODE ${chat} +o ${nick}`, `PRIVMSG @${chat} :for operators`, `PRIVMSG ${chat} :new`);
    await heard(rig, 'new');
    expect(rig.messages).toHaveLength(1);
  });

  test('a ban on styles or on a word is not taken for a ban on the bridge', async () => {
    const { ann, chat, send } = await setUp(servers.inspircd);
    await ann.do(`MODE ${chat} +cg *turnip*`);
    expect(await failureOf(send('styled'))).toMatchObject({ outcome: 'refused', extra: 'styles' });
    const filtered = await failureOf(send('a turnip', { plain: true }));
    expect([filtered.outcome, filtered.message]).toEqual(['unexplained', expect.not.stringContaining('turnip')]);
    await send('bare', { plain: true });
    expect(await ann.heard(chat, 'bare')).toBe('Dana (Test): bare');
  });
});

test.concurrent("a channel is found by the server's own rules of case", async () => {
  const ann = await joinIrc(servers.inspircd, fresh('ann'), '#Team[1]');
  const rig = kept(new Rig(plugin, { ...servers.inspircd.settings, nick: fresh('bot') }, ['#team{1}']));
  await rig.listen();
  ann.say('#Team[1]', 'here');
  expect((await heard(rig, 'here')).chat).toBe('#team{1}');
});

test.concurrent.each(PROXY_KINDS)('it connects through a %s proxy', async (kind) => {
  const proxy = kept(await startProxy(kind, { user: 'bridge', password: 'secret' }));
  const { ann, chat, send } = await setUp(servers.ngircd, { settings: { proxy: proxy.url } });
  await send('through');
  await ann.heard(chat, 'through');
  await until(() => proxy.targets().includes(`127.0.0.1:${servers.ngircd.settings.port}`));
});

test.concurrent("a password without an account is the server's", async () => {
  const { settings } = kept(await startIrcServer('ngircd', { password: 'sesame' }));
  expect((await diagnose({ ...settings, password: 'sesame' }))[0].level).toBe('ok');
  expect(await diagnose({ ...settings, password: 'wrong' })).toMatchObject([
    { level: 'failure', text: expect.stringMatching(/password/i) },
  ]);
});

test.concurrent('a channel that the server puts it in counts as joined', async () => {
  const server = kept(await startIrcServer('inspircd', { autoJoin: '#lobby' }));
  const rig = kept(new Rig(plugin, server.settings, ['#lobby']));
  const [ann] = await Promise.all([joinIrc(server, 'ann'), rig.listen()]);
  await rig.send(rig.post('here'));
  await ann.heard('#lobby', 'here');
});
