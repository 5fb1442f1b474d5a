import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, statSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { Sealer } from '../../src/store/sealer.ts';
import { Store } from '../../src/store/store.ts';
import { startScene, withStore } from '../salty/scene.js';
import { createBridge } from '../support/bridge.js';
import { DURABLE, startRedis } from '../support/redis.js';
import { numbered } from '../support/rooms.js';
import { until } from '../support/wait.js';
import { dump } from './dump.js';

const CRASH = new URL('./crash.js', import.meta.url);
const LONG = ['A', 'B', 'C'].map((letter) => letter.repeat(3900));

/** Runs `key rotate`, and has it killed at the first step that matches. See crash.js. */
async function crashAt(bridge, step) {
  const child = bridge.spawn(['key', 'rotate'], ['--import', `${CRASH}?${encodeURIComponent(step)}`]);
  expect([step, (await once(child, 'close'))[1]]).toEqual([step, 'SIGKILL']);
}

function everythingIn(folder) {
  const paths = readdirSync(folder, { recursive: true }).map((name) => join(folder, name));
  return Buffer.concat(paths.filter((path) => statSync(path).isFile()).map((path) => readFileSync(path)));
}

describe('with a key file', () => {
  let scene, bridge, probe, alice, keyFile, files, paste, pasteUrl, session, errors;

  beforeAll(async () => {
    const rooms = {
      held: { members: ['probe:a', 'probe:held'], pings: true },
      paste: { members: ['probe:paste', 'line:b'] },
    };
    scene = await startScene(['alice']);
    ({ bridge, probe } = scene);
    alice = scene.salty.peer('alice');
    await bridge.stop();
    bridge.configure({
      publicUrl: bridge.url,
      adapters: { probe: probe.config, line: { ...probe.config, basic: true, maxLines: 2 } },
      rooms: { ...bridge.config.rooms, ...rooms },
    });
    await bridge.start();
    [keyFile, files] = ['store.key', 'files'].map((name) => join(bridge.dir, 'data', name));

    await alice.say('hello');
    await scene.tell('alice', 'before');
    await alice.heard('before');
    [session, errors] = [alice.session().id, [...alice.errors]];
    paste = await scene.tell('paste', numbered(20).join('\n'));
    pasteUrl = /http\S+/.exec((await probe.heard('b', '/media/')).text.text)[0];
    probe.faults.set('held', ({ text }) => {
      if (!text.text.startsWith('A')) return { outcome: text.text === 'dead' ? 'refused' : 'retry', message: 'no' };
    });
    await scene.tell('a', 'dead');
    await scene.tell('a', LONG.join('\n'));
    await scene.tell('a', 'a file', { files: [{ ref: 'x'.repeat(200_000), name: 'big.txt', kind: 'file' }] });
    await scene.held('probe:held', 'no');
    await until(() => readdirSync(files).filter((name) => !name.endsWith('.part')).length === 2);
  });
  afterAll(() => scene.close());

  test('a running daemon refuses a rotation', async () => {
    expect(await bridge.cli(['key', 'rotate'])).toMatchObject({ code: 1, stderr: expect.stringContaining('Stop it') });
    expect(existsSync(`${keyFile}.next`)).toBe(false);
  });

  test('killed at each step, it ends with the same content, and nothing on disk that the old key opens', async () => {
    await bridge.stop();
    const yesterday = new Date(Date.now() - 86_400_000);
    const names = readdirSync(files);
    for (const name of names) utimesSync(join(files, name), yesterday, yesterday);
    const oldKey = readFileSync(keyFile, 'utf8');
    const oldFiles = names.map((name) => readFileSync(join(files, name)).subarray(0, 40));
    const before = await withStore(bridge, async (store) => {
      // More than one commit's worth, and a first entry that is put by for a trial.
      const tx = store.begin();
      for (const text of numbered(450)) {
        tx.call('XADD', 'lane:x:long', '*', 'entry', store.sealer.seal('lane:x:long', text));
      }
      tx.call(
        'HSET',
        'lane-state:x:long',
        'overtaken',
        JSON.stringify({ progress: store.sealer.seal('lane:x:long', 1) }),
      );
      await tx.commit();
      return dump(store);
    });
    expect((await bridge.cli(['backup', 'older.backup'])).code).toBe(0);

    await crashAt(bridge, 'before key-id');
    expect(await bridge.json('dead', 'list')).toHaveLength(1);
    await crashAt(bridge, 'before lease:rotation');
    expect((await bridge.cli(['run'])).stderr).toContain('run `saltbridge key rotate` again');
    await crashAt(bridge, 'before "RENAME","rotation-draft","{saltbridge}:lane:x:long"');
    await crashAt(bridge, 'before .part');
    await crashAt(bridge, 'after .part');
    process.kill(bridge.redisPid, 'SIGKILL');
    await crashAt(bridge, 'before store.key.next');
    await crashAt(bridge, 'after store.key.next');
    expect(await bridge.json('key', 'rotate')).toEqual({ rewritten: true, damaged: [] });

    const disk = everythingIn(join(bridge.dir, 'data'));
    const traces = [oldKey.trim(), ...oldFiles, ...before.sealed.map((value) => value.slice(0, 32))];
    expect([before.sealed.length > 460, traces.filter((trace) => disk.includes(trace))]).toEqual([true, []]);
    const after = await withStore(bridge, dump);
    expect(after.content).toEqual(before.content);
    for (const [name, time] of Object.entries(before.expiry)) {
      expect(after.expiry[name] / 10_000).toBeCloseTo(time / 10_000, 0);
    }
    expect(readdirSync(files).map((name) => [name, statSync(join(files, name)).mtime])).toEqual(
      names.map((name) => [name, yesterday]),
    );
    expect([statSync(keyFile).mode & 0o777, existsSync(`${keyFile}.next`)]).toEqual([0o600, false]);
    writeFileSync(join(bridge.dir, 'old.key'), oldKey);
  }, 180_000);

  test('the bridge then goes on where it was, in the same sessions', async () => {
    probe.faults.clear();
    await bridge.json('dead', 'retry', '--all');
    await bridge.start();
    await probe.heard('held', 'dead');
    expect(probe.texts('held').map((text) => text.trim())).toEqual([...LONG, 'a file', 'dead']);
    expect(probe.calls('held').at(-2).files[0].content).toBe('x'.repeat(200_000));
    await scene.tell('alice', 'after');
    await alice.heard('after');
    expect([alice.session().id, alice.errors, bridge.output.includes('set back')]).toEqual([session, errors, false]);
  });

  test('a long text keeps its link, until its message is deleted', async () => {
    expect(await (await fetch(pasteUrl)).text()).toContain('n19');
    await probe.emit(bridge, { kind: 'delete', chat: 'paste', id: paste.id });
    await until(async () => (await fetch(pasteUrl)).status === 404);
  });

  test('an older backup needs the old key', async () => {
    await bridge.stop();
    expect((await bridge.cli(['restore', '--force', 'older.backup'])).stderr).toContain('--key-file');
    expect((await bridge.cli(['restore', '--force', 'older.backup', '--key-file', 'old.key'])).code).toBe(0);
    expect(await bridge.json('dead', 'list')).toHaveLength(1);
  });
});

describe('with SALTBRIDGE_STORE_KEY', () => {
  const [OLD, NEW] = ['old', 'new'].map((word) => `the ${word} key, of thirty-two characters or more`);

  async function filledBridge(settings) {
    const redis = await startRedis(settings);
    const bridge = await createBridge({ redis: { url: redis.url } }, { env: { SALTBRIDGE_STORE_KEY: OLD } });
    onTestFinished(() => bridge.close().then(() => redis.close()));
    return { redis, bridge, identity: await bridge.json('identity', 'show') };
  }

  test('the new key alone finishes a rotation, and the old one is then shut out', async () => {
    const { redis, bridge, identity } = await filledBridge([...DURABLE, 'save 3600 1', 'rdbcompression no']);
    const sealed = await redis.client.get('{saltbridge}:salty:identity');
    await redis.client.save();
    expect((await bridge.cli(['key', 'rotate'])).stderr).toContain('SALTBRIDGE_NEW_STORE_KEY');
    bridge.env.SALTBRIDGE_NEW_STORE_KEY = NEW;
    await crashAt(bridge, 'before salty:identity');
    Object.assign(bridge.env, { SALTBRIDGE_STORE_KEY: NEW, SALTBRIDGE_NEW_STORE_KEY: '' });
    expect((await bridge.cli(['key', 'rotate'])).stdout).toContain('Put that in SALTBRIDGE_STORE_KEY');
    expect(await bridge.json('identity', 'show')).toEqual(identity);
    const [, folder] = await redis.client.config('GET', 'dir');
    expect([everythingIn(folder).includes(sealed), existsSync(join(bridge.dir, 'data'))]).toEqual([false, false]);

    bridge.env.SALTBRIDGE_STORE_KEY = OLD;
    expect((await bridge.cli(['status'])).stderr).toContain('The key was rotated');
    const cutOff = new Store(redis.client, '{saltbridge}:', new Sealer(OLD), [1, 1]);
    await expect(cutOff.set('rooms', {})).rejects.toThrow('rotated');
  });

  test('a damaged value and a Redis that will not rewrite its file are named', async () => {
    const { redis, bridge } = await filledBridge([...DURABLE, 'rename-command BGREWRITEAOF ""']);
    await redis.client.copy('{saltbridge}:salty:identity', '{saltbridge}:name:moved');
    bridge.env.SALTBRIDGE_NEW_STORE_KEY = NEW;
    expect(await bridge.json('key', 'rotate')).toEqual({ rewritten: false, damaged: ['name:moved'] });
  });
});
