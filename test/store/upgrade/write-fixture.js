// Has a release write the store, the data folder and the backup in test/fixtures/format-1.
// After a build: node test/store/upgrade/write-fixture.js FOLDER-OF-THE-BUILT-RELEASE
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { addressHash, formatKey } from 'saltbridge/protocol';
import { numbered } from '../../support/rooms.js';
import { until } from '../../support/wait.js';
import { FIXTURE, identityOf, LONG, notes, startStage, WRITTEN } from './stage.js';

if (!process.argv[2]) throw new Error('Give the folder of a built release.');
const release = resolve(process.argv[2], 'dist/src/cli/main.js');
const stage = await startStage(WRITTEN);
const { bridge, probe, peers, redis, say, ask, now } = stage;
bridge.spawn = (args) => spawn(process.execPath, [release, ...args], { cwd: bridge.dir, env: bridge.env });
const down = () => ({ outcome: 'retry', message: 'down' });
const saved = {};

/** The test's probe counts its own copies from one again. */
function answer(chat, fault = () => {}) {
  probe.faults.set(chat, (call) => {
    call.id ??= `old-${probe.attempts.length}`;
    return fault(call);
  });
}

async function writeRooms() {
  const code = await until(() => /!link \S+ (\S+)/.exec(bridge.output)?.[1]);
  await ask('made', `!link links ${code}`, { id: 'link' });
  await say('dm-dana', '!chat dora@salty.test', { id: 'chat', direct: true });
  await until(() => probe.texts('dm-dana').length);
  await say('dm-dana', 'through the portal', { id: 'portal', direct: true });
  saved.ghost = (await peers.dora.heard('through the portal')).from;
  await peers.dora.say('and back', { to: saved.ghost, time: now() });
  await probe.heard('dm-dana', 'and back');
}

async function writeSalty() {
  const { alice, gopher, vera } = peers;
  for (const peer of [alice, gopher, vera]) {
    saved.signed = await peer.say(`${peer.kind} was here`, { time: now() });
    await probe.heard('salty-a', `${peer.kind} was here`);
  }
  await say('salty-a', 'to all', { id: 'all' });
  await Promise.all([alice, gopher, vera].map((peer) => peer.heard('to all')));
  await bridge.json('user', 'add', 'carol', '--key', formatKey(identityOf('carol').publicKey));
  saved.letter = await vera.sign('for carol', { to: 'carol@localhost', time: now() });
  await fetch(`${bridge.url}/inbox/${addressHash('carol@localhost')}`, { method: 'POST', body: saved.letter });
}

async function writeLinks() {
  answer('links-b');
  await say('links-a', 'frist', { id: 'linked' });
  saved.copy = (await probe.heard('links-b', 'frist')).id;

  answer('merged-b', down);
  for (const text of numbered(12)) await say('merged-a', text, { id: text });
  answer('merged-b');
  const merged = await probe.heard('merged-b', 'n11');
  assert.match(merged.text.text, /n5/);
  saved.merged = merged.id;
}

async function writeWaiting() {
  answer('dead-b', () => ({ outcome: 'refused', message: 'not today' }));
  await say('dead-a', 'refused once', { id: 'dead' });
  await probe.heard('dead-a', 'not be delivered');

  answer('held-b', ({ text }) => !text.text.startsWith('A') && down());
  await say('held-a', LONG.join('\n'), { id: 'long' });
  const files = [{ ref: 'the content of the file', name: 'notes.txt', kind: 'file' }];
  await say('held-a', 'with a file', { id: 'file', files });
  await say('held-a', 'the last', { id: 'last' });
  await until(async () => (await redis.client.keys('*:file:*')).length);
  await until(() => redis.client.hget('{saltbridge}:lane-state:chat:probe:held-b', 'progress'));

  // Encrypted, and not yet taken by the inbox.
  stage.salty.fault = ({ kind }) => kind === 'inbox' && { status: 503 };
  await say('salty-a', 'waiting for Salty', { id: 'waiting' });
  for (const nick of ['alice', 'gopher', 'vera']) {
    await until(() => redis.client.hget(`{saltbridge}:lane-state:chat:salty:${nick}@salty.test`, 'reason'));
  }
}

try {
  await bridge.start();
  for (const write of [writeRooms, writeSalty, writeLinks, writeWaiting]) await write();
  await bridge.stop();
  rmSync(FIXTURE, { recursive: true, force: true });
  mkdirSync(FIXTURE, { recursive: true });
  assert.equal((await bridge.cli(['backup', join(FIXTURE, 'bridge.backup')])).code, 0);
  saved.identity = await bridge.json('identity', 'show');
  saved.sessions = {
    alice: peers.alice.session(),
    gopher: peers.gopher.session(),
    dora: peers.dora.session(saved.ghost),
  };
  writeFileSync(join(FIXTURE, 'outside.json'), notes.format(saved));

  await redis.client.bgrewriteaof();
  await until(async () => /aof_rewrite_in_progress:0[^]*aof_rewrites:1/.test(await redis.client.info()));
  cpSync(stage.data, join(FIXTURE, 'folder'), { recursive: true });
  console.log(
    `Wrote ${FIXTURE}:\n${readFileSync(join(FIXTURE, 'folder/redis/appendonlydir/appendonly.aof.manifest'))}`,
  );
} finally {
  await stage.close();
}
