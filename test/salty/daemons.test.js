import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { reportPeers } from '../../src/salty/sessions/peer-reports.ts';
import { startBridge } from '../support/bridge.js';
import { freePort } from '../support/ports.js';
import { until } from '../support/wait.js';
import { fromDana, numbered, startScene } from './scene.js';

test('two daemons relay both ways at once, in order, and use no message key twice', async () => {
  const nicks = numbered(4, 'peer');
  const scene = await startScene(nicks, { relay: { merge: false } });
  const { salty, probe, bridge } = scene;
  const { salty: settings, adapters, rooms, relay } = bridge.config;
  const second = await startBridge({ salty: settings, adapters, rooms, relay, dataDir: join(bridge.dir, 'data') });
  onTestFinished(() => second.close().then(scene.close));
  salty.connect([bridge.url, second.url]);

  const texts = numbered(60);
  const peers = nicks.map((nick, index) => salty.peer(nick, { kind: index % 2 ? 'go' : 'spec' }));
  const inwards = peers.flatMap((peer) => texts.map((text) => peer.say(text)));
  const outwards = nicks.map(async (nick) => {
    await probe.heard(nick, 'n0');
    for (const [index, text] of texts.entries()) await probe.say(index % 2 ? bridge : second, nick, text);
  });
  await Promise.all([...inwards, ...outwards]);

  for (const [index, peer] of peers.entries()) {
    await until(() => peer.texts.length >= texts.length && probe.texts(nicks[index]).length >= texts.length);
    expect(peer.texts).toEqual(fromDana(...texts));
    expect(probe.texts(nicks[index])).toEqual(texts);
    expect(peer.reusedKeys).toEqual([]);
  }
});

test('one saltbridge talks to another in the spec dialect', async () => {
  const ports = { north: await freePort(), south: await freePort() };
  const start = (name, other) =>
    startScene([], {
      address: `bridge@${name}.test`,
      http: { port: ports[name] },
      salty: { hosts: { [`${other}.test`]: `http://127.0.0.1:${ports[other]}` } },
      rooms: { room: { members: [`salty:bridge@${other}.test`, 'probe:room'] } },
    });
  const [north, south] = await Promise.all([start('north', 'south'), start('south', 'north')]);
  onTestFinished(() => Promise.all([north.close(), south.close()]));

  await Promise.all([north.tell('room', 'southwards'), south.tell('room', 'northwards')]);
  await south.probe.heard('room', 'southwards');
  await north.probe.heard('room', 'northwards');
  expect(await north.withStore(reportPeers)).toMatchObject([{ protocol: 'v2', dialect: 'spec', state: 'ready' }]);
});
