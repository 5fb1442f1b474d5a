import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { startSalty } from '../fakes/salty.js';
import { withStore } from '../salty/scene.js';
import { dump } from '../store/dump.js';
import { createBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { numbered } from '../support/rooms.js';
import { until } from '../support/wait.js';

let probe, salty, alice, old, fresh, event, file;

beforeAll(async () => {
  [probe, salty] = await Promise.all([startProbe(), startSalty()]);
  alice = salty.peer('alice');
  const config = {
    salty: { hosts: salty.hosts },
    adapters: { probe: probe.config },
    permissions: { 'probe:dana': 'admin' },
    relay: { merge: false },
    rooms: {
      r: { members: ['probe:a', 'probe:held', alice.chat] },
      t: { members: ['probe:t-a', 'probe:t-b'], pings: true, threads: 'mirror' },
    },
  };
  const env = { SALTBRIDGE_BACKUP_PASSPHRASE: 'correct horse battery' };
  old = await createBridge(config, { env });
  fresh = await createBridge({ ...config, http: old.config.http }, { env });
  file = join(old.dir, 'bridge.backup');
  await old.start();
  salty.connect(old.url);

  await probe.ask(old, 'linked', '!link r');
  await probe.say(old, 't-a', 'in a thread', { thread: { id: 't1', name: 'Plans' } });
  await probe.heard('t-b', 'in a thread');
  probe.faults.set('held', ({ text }) => ({ outcome: text.text === 'frist' ? 'refused' : 'retry', message: 'no' }));
  event = await probe.say(old, 'a', 'frist');
  await probe.emit(old, ...numbered(3, 'waiting ').map((text) => probe.message('a', text)));
  await Promise.all([
    alice.heard('waiting 2'),
    probe.heard('linked', 'waiting 2'),
    probe.heard('a', 'not be delivered'),
  ]);
  expect(await old.cli(['backup', file])).toMatchObject({ code: 0 });
  // The ratchet moves on after the backup.
  await probe.say(old, 'a', 'after the backup');
  await alice.heard('after the backup');
});
afterAll(async () => {
  await Promise.all([old.close(), fresh.close()]);
  probe.close();
  salty.close();
});

test('a backup is private, unreadable, and never overwritten unasked', async () => {
  expect([statSync(file).mode & 0o777, readFileSync(file).includes('waiting')]).toEqual([0o600, false]);
  expect((await old.cli(['backup', file])).stderr).toContain('--force');
});

test('a restore is refused under a running daemon, and over an identity', async () => {
  expect((await old.cli(['restore', file, '--force'])).stderr).toContain('Stop it first');
  await old.stop();
  expect((await old.cli(['restore', file])).stderr).toContain('has an identity already');
});

test('a wrong passphrase or a file that is cut short changes nothing', async () => {
  writeFileSync(join(old.dir, 'wrong.txt'), 'incorrect horse battery');
  writeFileSync(`${file}.cut`, readFileSync(file).subarray(0, -20));
  for (const [cause, ...args] of [
    ['passphrase is wrong', file, '--passphrase-file', 'wrong.txt'],
    ['truncated', `${file}.cut`],
  ]) {
    expect(await old.cli(['restore', '--force', ...args])).toMatchObject({
      code: 1,
      stderr: expect.stringMatching(`^Cannot open .*${cause}`),
    });
  }
  expect(await old.json('dead', 'list')).toHaveLength(1);
});

test('through a pipe, every lasting key comes back, into a store that holds only leftovers', async () => {
  const other = await createBridge(old.config, { env: old.env });
  onTestFinished(() => other.close());
  await withStore(other, (store) => {
    const tx = store.begin().call('SET', 'clock', 1).call('ZADD', 'salty:sessions-count', 1, 'sent');
    for (const name of ['admin-token', 'name:probe:gone']) tx.set(name, 'left over');
    return tx.commit();
  });
  const before = await withStore(old, async (store) => {
    await store
      .begin()
      .call('SADD', 'adapter:probe:set', 'member')
      .call('SET', 'name:damaged', `${'A'.repeat(56)}.box1`)
      .commit();
    const child = old.spawn(['backup', '-']);
    const [piped, told] = await Promise.all([buffer(child.stdout), buffer(child.stderr)]);
    expect([String(told), existsSync(join(old.dir, '-'))]).toEqual([
      expect.stringContaining('value of name:damaged'),
      false,
    ]);
    expect(await other.cli(['restore', '-'], piped)).toMatchObject({ code: 0 });
    await store.begin().call('DEL', 'name:damaged').commit();
    return dump(store);
  });
  const after = await withStore(other, dump);
  // A daemon makes these again, and a lane's entries get new ids.
  const remade =
    /^(?:salty:(?:session|volatile)|lane|pending$|clock$|listeners$|links-packed$|health:|warning:|traffic:|told:)/;
  const lasting = ({ content }) =>
    Object.entries(content)
      .filter(([name]) => !remade.test(name))
      .sort();
  expect(lasting(after)).toEqual(lasting(before));
  const kinds = lasting(after).map(([name]) => name.split(':')[0]);
  expect(kinds).toEqual(expect.arrayContaining(['admin-token', 'name', 'speakers', 'thread', 'mirror']));
  for (const [name] of lasting(before)) {
    expect(after.expiry[name] / 10_000).toBeCloseTo(before.expiry[name] / 10_000, 0);
  }
});

test('on another machine, a restore brings back identity, pins, rooms, links and waiting messages, with new sessions', async () => {
  const before = alice.session().id;
  expect(await fresh.cli(['restore', file])).toMatchObject({ code: 0 });
  expect(await fresh.json('identity', 'show')).toEqual(await old.json('identity', 'show'));
  expect(await fresh.json('peer', 'list')).toMatchObject([{ address: alice.address, key: alice.key }]);
  probe.faults.clear();
  await fresh.json('dead', 'retry', '--all');
  await fresh.start();
  await probe.heard('held', 'frist');
  expect(probe.texts('held')).toEqual([...numbered(3, 'waiting '), 'frist']);

  await probe.emit(fresh, { ...event, kind: 'edit', text: { text: 'first', spans: [] }, editedAt: Date.now() });
  expect((await probe.heard('linked', 'first', 'edit')).id).toBe((await probe.heard('linked', 'frist')).id);
  await alice.heard('(edited) first');
  await until(() => alice.session().id !== before);
  expect([alice.reusedKeys, alice.errors]).toEqual([[], []]);
});

test('without a passphrase, the store key opens the backup, also after a try with another', async () => {
  const storeKey = 'a store key of at least thirty-two characters';
  const one = await createBridge({ storeKey });
  let two = await createBridge();
  onTestFinished(() => Promise.all([one.close(), two.close()]));
  expect((await one.cli(['backup', file, '--force'])).stderr).toContain('nothing to back up');
  await one.json('identity', 'show');
  expect((await one.cli(['backup', file, '--force'])).stdout).toContain('needs the store key');
  expect(await two.cli(['restore', file])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/that bridge's store\.key.*Copy the file to \/.*data\/store\.key/),
  });
  expect(readdirSync(two.dir)).toEqual(['saltbridge.yaml']);
  await two.json('admin', 'code');
  expect((await two.cli(['restore', file])).stderr).toMatch(/store\.key is another.*--key-file/);
  await two.close();
  two = await createBridge();
  two.configure({ storeKey });
  expect((await two.cli(['restore', file])).code).toBe(0);
  expect(await two.json('identity', 'show')).toEqual(await one.json('identity', 'show'));
});
