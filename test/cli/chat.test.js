import { once } from 'node:events';
import { formatKey, generateIdentity } from 'saltbridge/protocol';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { numbered, startScene } from '../salty/scene.js';
import { createBridge } from '../support/bridge.js';
import { until } from '../support/wait.js';

function openChat(bridge, ...args) {
  const child = bridge.spawn(['chat', ...args]);
  const chat = { output: '', type: (text) => child.stdin.write(`${text}\n`), child };
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (data) => (chat.output += data));
  chat.shows = (text) => until(() => chat.output.includes(text));
  onTestFinished(() => child.kill());
  return chat;
}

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
      rooms: { plain: { members: ['probe:plain'] }, ops: { address: 'ops@localhost', members: ['probe:ops'] } },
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
    expect(carol.output).toMatch(/Dana \(Probe\): while away \ufffd\[2J\n {6}second line/);
    expect(carol.output).not.toMatch(/pong/i);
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

  test('an unknown room, and the nick of somebody with their own key, are refused', async () => {
    expect((await bridge.cli(['chat', 'erin', '--room', 'opps'])).stderr).toMatch(/no room "opps".*ops/);
    await bridge.cli(['user', 'add', 'erin', '--key', formatKey(generateIdentity().publicKey)]);
    expect((await bridge.cli(['chat', 'erin'])).stderr).toContain('Choose another nick');
  });
});
