import { once } from 'node:events';
import { cpSync, existsSync, readdirSync, readFileSync, renameSync, statSync, writeFileSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';
import { addressHash, formatKey, formatKeyFile, generateIdentity } from 'saltbridge/protocol';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startBroker } from '../fakes/broker.js';
import { numbered, startScene } from '../salty/scene.js';
import { createBridge } from '../support/bridge.js';
import { until } from '../support/wait.js';
import { createMachine, startTap, watch } from './chat-support.js';

const openChat = (bridge, ...args) => watch(bridge.spawn(['chat', ...args]));

test('the first minute: chat says when the bridge is not running, and then joins the lobby, on any port', async () => {
  const bridge = await createBridge({ http: { port: 0 } });
  onTestFinished(() => bridge.close());
  expect(await bridge.cli(['chat', 'alice'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('not running'),
  });
  await bridge.start();
  const alice = openChat(bridge, 'Alice');
  await alice.shows('You are alice@localhost, in lobby');
  await bridge.cli(['send', 'lobby', 'hello there']);
  await alice.shows('hello there');
  expect((await bridge.cli(['chat', 'bob'], 'hi alice\n')).code).toBe(0);
  await alice.shows('bob@localhost (Salty): hi alice');
  alice.child.stdin.end();
  expect(await once(alice.child, 'close')).toEqual([0, null]);
});

describe('with rooms', () => {
  let scene, bridge, probe;
  beforeAll(async () => {
    scene = await startScene([], {
      rooms: {
        plain: { members: ['probe:plain'] },
        other: { members: ['probe:other'] },
        ops: { address: 'ops@localhost', members: ['probe:ops'] },
      },
    });
    ({ bridge, probe } = scene);
  });
  afterAll(() => scene?.close());

  test('piped lines are sent in order, as a Windows editor saves them too, and answers are shown', async () => {
    const input = Buffer.from(`\ufeff${[...numbered(20), '', '!ping'].join('\r\n')}`, 'utf16le');
    const { code, stdout } = await bridge.cli(['chat', 'carol', '--room', 'ops'], input);
    expect([code, stdout]).toEqual([0, expect.stringMatching(/pong/i)]);
    await probe.heard('ops', 'n19');
    expect(probe.texts('ops')).toEqual(numbered(20));
  });

  test('what was said while it was away is shown once, and cannot steer the terminal', async () => {
    await scene.tell('ops', 'while away \u001b[2J\nsecond line');
    const carol = openChat(bridge, 'carol', '--room', 'ops');
    await carol.shows('second line');
    expect(carol.output).toMatch(/Dana \(Probe\): while away \n {6}second line/);
    expect(carol.output).not.toMatch(/pong/i);
  });

  test('a state from before keys were pinned goes on with its session and its position', async () => {
    const name = 'salty:session-terminal:carol@localhost';
    const ids = () =>
      scene.withStore(async (store) => (await store.get(name)).sessions.map(({ session }) => session.id));
    const before = await ids();
    await scene.withStore(async (store) => {
      const { sessions, offers, outbox } = await store.get(name);
      const bare = sessions.map(({ address, session, retired }) => ({ address, session, retired }));
      await store.set(name, { sessions: bare, offers, outbox });
    });
    await scene.tell('ops', 'after the upgrade');
    const carol = openChat(bridge, 'carol', '--room', 'ops');
    carol.type('still here');
    await Promise.all([carol.shows('after the upgrade'), probe.heard('ops', 'still here')]);
    expect(carol.output).not.toMatch(/pong|could not be read/i);
    expect(await ids()).toEqual(before);
  });

  test('it encrypts nothing on a session from before Redis restarted, which may have been set back', async () => {
    const name = 'salty:session-terminal:carol@localhost';
    const stored = () => scene.withStore((store) => store.get(name));
    const { sessions, run } = await stored();
    expect(run).toMatch(/^[0-9a-f]{40}/);
    // Stands in for the restart.
    await scene.withStore((store) => store.update(name, (state) => ({ ...state, run: 'an earlier one' })));
    openChat(bridge, 'carol', '--room', 'ops').type('on a new session');
    await probe.heard('ops', 'on a new session');
    const after = (await stored()).sessions;
    expect([after.length, after[0].session.ratchet.sending]).toEqual([2, sessions[0].session.ratchet.sending]);
  });

  test('it waits out a restart, and offers a new session when the bridge has lost the old one', async () => {
    const dave = openChat(bridge, 'dave', '--room', 'plain');
    dave.type('before');
    await probe.heard('plain', 'before');
    await scene.withStore(async (store) => {
      for await (const name of store.names('salty:session-owner:')) await store.begin().call('DEL', name).commit();
    });
    await bridge.stop();
    dave.type('meanwhile');
    await dave.shows('does not answer');
    await bridge.start();
    await probe.heard('plain', 'meanwhile');
    expect(probe.texts('plain')).toEqual(['before', 'meanwhile']);
  });

  test('a second terminal in another room does not get the words of the first', async () => {
    const first = openChat(bridge, 'fred', '--room', 'plain');
    first.type('hello, plain');
    await probe.heard('plain', 'hello, plain');
    const second = openChat(bridge, 'fred', '--room', 'other');
    await second.shows('in other');
    first.type('for plain alone');
    await first.shows('Another terminal has put fred@localhost in other');
    second.type('hello, other');
    await probe.heard('other', 'hello, other');
    expect(probe.texts('other')).toEqual(['hello, other']);
  });

  test('an unknown room, and the nick of somebody with their own key, are refused', async () => {
    expect((await bridge.cli(['chat', 'erin', '--room', 'opps'])).stderr).toMatch(/no room "opps".*ops/);
    await bridge.cli(['user', 'add', 'erin', '--key', formatKey(generateIdentity().publicKey)]);
    expect((await bridge.cli(['chat', 'erin'])).stderr).toContain('Choose another nick');
  });
});

describe('with a key file, on another machine', () => {
  const NICKS = ['ann', 'ben', 'cat', 'dan', 'eve', 'fay'];
  const brokers = {};
  let scene, bridge, probe;
  beforeAll(async () => {
    for (const kind of ['msgbus', 'ev']) brokers[kind] = await startBroker(kind, { address: `user@${kind}.test` });
    const rooms = [
      ...NICKS.map((nick) => [nick, `${nick}@localhost`]),
      ...Object.entries(brokers).map(([kind, { address }]) => [kind, address]),
    ];
    scene = await startScene([], {
      salty: { hosts: { ...brokers.msgbus.hosts, ...brokers.ev.hosts } },
      rooms: {
        lobby: { members: ['probe:lobby'] },
        ...Object.fromEntries(
          rooms.map(([name, address]) => [name, { members: [`salty:${address}`, `probe:${name}`] }]),
        ),
      },
    });
    ({ bridge, probe } = scene);
  });
  afterAll(async () => {
    await scene?.close();
    for (const broker of Object.values(brokers)) broker.close();
  });

  const argsFor = (file, url = bridge.url) => [
    '--key',
    file,
    '--with',
    'bridge@localhost',
    '--host',
    `localhost=${url}`,
  ];

  /** A machine with the key of a hosted user, who shares a room with `probe:NICK`. */
  async function machineOf(nick) {
    const [machine, identity] = [createMachine(), generateIdentity()];
    writeFileSync(machine.path('my.key'), formatKeyFile({ identity, address: `${nick}@localhost` }));
    expect((await bridge.cli(['user', 'add', nick, '--key', formatKey(identity.publicKey)])).code).toBe(0);
    return machine;
  }

  test('from nothing to a first message, by the commands that it prints, and a reader need not write first', async () => {
    const machine = createMachine();
    const first = await machine.run(argsFor('Alice.key'));
    expect(first.code).toBe(0);
    expect(statSync(machine.path('Alice.key')).mode & 0o777).toBe(0o600);
    expect(readFileSync(machine.path('Alice.key'), 'utf8')).toContain('# user: alice@localhost');

    const alice = machine.openTerminal(argsFor('Alice.key'));
    await alice.shows('Waiting for that');
    const commands = [...first.output.matchAll(/^ {2}saltbridge (.+)$/gm)].map(([, command]) => command);
    expect(commands).toEqual([
      expect.stringMatching(/^user add alice --key kex1\w+$/),
      'room link lobby alice@localhost',
    ]);
    for (const command of commands) expect((await bridge.cli(command.split(' '))).code).toBe(0);
    await alice.shows('You are alice@localhost');
    await until(async () => JSON.stringify(await bridge.json('peer', 'list')).includes('spec'));
    await scene.tell('lobby', 'welcome');
    await alice.shows('Dana (Probe): welcome');
    alice.child.stdin.write('hello\r');
    await probe.heard('lobby', 'hello');
    expect(alice.output).not.toContain('could not be read');
    expect(readdirSync(machine.dir).sort()).toEqual(['Alice.key', 'Alice.key.state']);
  });

  test('in a terminal: styles, wrapping at words, a paste as one message, /help and /quit', async () => {
    const ann = (await machineOf('ann')).openTerminal(argsFor('my.key'));
    await ann.shows('You are ann@localhost');
    await ann.shows('\x1b[?2004h');
    ann.child.stdin.write('\x1b[200~```sh\r!ping\r/quit\r```\r\x1b[201~\r');
    const { text } = await probe.heard('ann', '!ping');
    expect(text).toEqual({ text: '!ping\n/quit', spans: [expect.objectContaining({ style: 'pre' })] });
    ann.child.stdin.write('\x1b[200~!ping\rtwo\x1b[201~\r**mine**\r/hlep\r/help\r');
    await Promise.all([ann.shows('There is no /hlep'), ann.shows('/quit   leaves'), ann.shows('\x1b[1mmine\x1b[0m')]);

    const words = numbered(30, 'word');
    await scene.tell('ann', { text: `hi a_b * ${words.join(' ')}`, spans: [{ style: 'bold', start: 0, end: 2 }] });
    await ann.shows('word29');
    expect(ann.output).toContain('Dana (Probe): \x1b[1mhi\x1b[0m a_b * word0');
    const rows = stripVTControlCharacters(ann.output)
      .split('\r\n')
      .filter((row) => /word\d/.test(row));
    expect(rows.join(' ').match(/word\d*/g)).toEqual(words);
    expect(rows.slice(1).filter((row) => !/^ {6}word.{0,40}$/.test(row))).toEqual([]);

    ann.child.stdin.write('last\r/quit\r');
    expect(await ann.closed).toBe(0);
    await probe.heard('ann', 'last');
    expect(probe.texts('ann')).toEqual(['!ping\n/quit', '\u200b!ping\ntwo', 'mine', 'last']);
    expect(ann.output).not.toMatch(/pong/i);
    expect(ann.output).toContain('\x1b[?2004l');
  });

  test('kill -9 loses no line, repeats none and uses no message key twice, and nor does a copy of the state', async () => {
    const [machine, tap] = [await machineOf('ben'), await startTap(bridge)];
    const open = () => machine.open(argsFor('my.key', tap.url));
    let ben = open();
    ben.type('first');
    await probe.heard('ben', 'first');
    expect(await machine.run(argsFor('my.key'))).toMatchObject({
      code: 1,
      output: expect.stringContaining('Another client'),
    });

    // The bridge does not have the first line at the first kill. At the second it has some, but has not said so.
    const sent = tap.posts.length;
    tap.down = true;
    ben.type(numbered(8).join('\n'));
    await until(() => tap.posts.length > sent);
    await ben.kill();
    await scene.tell('ben', 'while it was closed');
    cpSync(machine.path('my.key.state/sessions'), machine.path('copy'));
    let posts = 0;
    Object.assign(tap, { down: false, onPost: () => ++posts === 3 && ben.kill() });
    ben = open();
    await ben.closed;
    const shown = ben.output;
    ben = open();
    ben.type('later');
    await probe.heard('ben', 'later');
    await until(() => (shown + ben.output).includes('Dana (Probe): while it was closed'));
    await ben.kill();
    expect(probe.texts('ben')).toEqual(['first', ...numbered(8), 'later']);
    expect(tap.posts.slice(sent).filter((body) => !body.startsWith('!RAT!3'))).toEqual([]);

    cpSync(machine.path('my.key.state/sessions'), machine.path('copy'));
    for (const text of ['from the original', 'from the copy']) {
      ben = open();
      ben.type(text);
      await probe.heard('ben', text);
      await ben.kill();
      if (existsSync(machine.path('copy'))) renameSync(machine.path('copy'), machine.path('my.key.state/sessions'));
    }
    // A message key belongs to a session's id, a ratchet key and a number, which Data starts with.
    const data = [...new Set(tap.posts)].filter((body) => body.startsWith('!RAT!3'));
    const keys = data.map((body) => Buffer.from(body.slice(6, -5), 'base64url').toString('hex', 0, 16 + 36));
    expect(data.length).toBeGreaterThan(12);
    expect(new Set(keys).size).toBe(data.length);
  });

  test('a changed key of the bridge stops the chat until it is trusted', async () => {
    const [machine, tap] = [await machineOf('cat'), await startTap(bridge)];
    const { key } = await (
      await fetch(`${bridge.url}/.well-known/salty/${addressHash('bridge@localhost')}.json`)
    ).json();
    const other = formatKey(generateIdentity().publicKey);
    tap.key = [key, other];
    const args = argsFor('my.key', tap.url);
    expect((await machine.run([...args, '--trust', key])).output).toContain(`publishes the key ${other}`);
    const first = machine.open(args);
    await until(() => tap.posts.length > 0);
    await first.kill();

    Object.assign(tap, { key: undefined, posts: [] });
    expect(await machine.run(args, 'secret\n')).toMatchObject({
      code: 1,
      output: expect.stringContaining(`--trust ${key}`),
    });
    expect(tap.posts).toEqual([]);
    machine.open([...args, '--trust', key]);
    await probe.heard('cat', 'secret');
  });

  test("another user's text is marked with their address and cannot steer the terminal, and junk stops nothing", async () => {
    const [dan, eve] = await Promise.all([machineOf('dan'), machineOf('eve')]);
    await scene.post('junk', 'dan@localhost');
    const screen = dan.openTerminal(argsFor('my.key'));
    const sender = eve.open(['--key', 'my.key', '--with', 'dan@localhost', '--host', bridge.url]);
    sender.type('a\x1b]0;title\x07b\x9b2Jc\x1b[5Ad\u202ee\bf');
    await screen.shows('[eve@localhost] abcdef');
    expect(screen.output).toContain('1 message(s) in the inbox could not be read');
    expect(screen.output).not.toContain('title');
  });

  test.each(['msgbus', 'ev'])(
    'the user is on %s, with the hosts in a saltbridge.yaml, and long text is split',
    async (kind) => {
      const [machine, broker] = [createMachine(), brokers[kind]];
      writeFileSync(machine.path('my.key'), broker.keyFile);
      const salty = { dnsServers: ['127.0.0.1:9'], hosts: { ...broker.hosts, localhost: bridge.url } };
      writeFileSync(machine.path('saltbridge.yaml'), JSON.stringify({ salty }));
      const open = () => machine.open(['--key', 'my.key', '--with', 'bridge@localhost']);
      await scene.tell(kind, 'before the first start');
      await until(() => broker.messages.length > 0);
      const first = open();
      await first.shows('before the first start');
      const code = numbered(900, '!ping é').join('\n');
      first.type(`\`\`\`\n${code}\n\`\`\`\n/quit`);
      expect(await first.closed).toBe(0);
      await probe.heard(kind, 'é899');
      const parts = probe.calls(kind).map(({ text }) => text);
      expect(parts.length).toBeGreaterThan(1);
      expect(parts.map(({ text }) => text.trim()).join('\n')).toBe(code);
      expect(parts.map(({ spans }) => spans[0].style)).toEqual(parts.map(() => 'pre'));

      broker.restart();
      await scene.tell(kind, 'after a restart of the broker');
      const second = open();
      await second.shows('after a restart of the broker');
      expect(first.output + second.output).not.toMatch(/could not be read|before the first[^]*before the first/);
      expect(existsSync(machine.path('data'))).toBe(false);
    },
  );

  test('mistakes are named, and a name that is taken gets no new key', async () => {
    const machine = await machineOf('fay');
    writeFileSync(machine.path('other.key'), formatKeyFile({ identity: generateIdentity() }));
    const mistakes = [
      [['--key', 'my.key'], '--key FILE --with ADDRESS'],
      [argsFor('fay.key'), 'fay@localhost has a key already'],
      [[...argsFor('other.key'), '--as', 'fay'], 'is published with the key'],
      [[...argsFor('my.key'), '--with', 'brigde@localhost'], 'no discovery document for brigde@localhost'],
      [['--key', 'my.key', '--with', 'bridge@localhost'], 'add --host DOMAIN=URL'],
    ];
    for (const [args, cause] of mistakes) {
      expect(await machine.run(args)).toEqual({ code: 1, output: expect.stringContaining(cause) });
    }
    expect(existsSync(machine.path('fay.key'))).toBe(false);
  });
});

test('the bridge and the user are both on brokers, and neither publishes a dialect', async () => {
  const [ours, theirs] = [await startBroker('msgbus'), await startBroker('ev', { address: 'user@ev.test' })];
  onTestFinished(() => [ours, theirs].forEach((broker) => broker.close()));
  const machine = createMachine();
  writeFileSync(machine.path('bridge.key'), ours.keyFile);
  writeFileSync(machine.path('my.key'), theirs.keyFile);
  const scene = await startScene([], {
    address: ours.address,
    salty: { inbox: 'broker', keyFile: machine.path('bridge.key'), hosts: { ...ours.hosts, ...theirs.hosts } },
    rooms: { ops: { members: ['salty:user@ev.test', 'probe:ops'] } },
  });
  onTestFinished(() => scene.close());
  const chat = machine.open([
    '--key',
    'my.key',
    '--with',
    ours.address,
    '--host',
    ours.url,
    '--host',
    `ev.test=${theirs.url}`,
  ]);
  // The broker refuses a message of more than 8,192 bytes.
  const long = numbered(2000, '語').join(' ');
  chat.type(long);
  await scene.probe.heard('ops', '語1999');
  expect(
    scene.probe
      .texts('ops')
      .map((text) => text.trim())
      .join(' '),
  ).toBe(long);
  await scene.tell('ops', 'heard');
  await chat.shows('Dana (Probe): heard');
  expect(JSON.stringify(await scene.bridge.json('peer', 'list'))).toContain('"spec"');
});
