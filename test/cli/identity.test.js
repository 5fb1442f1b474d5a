import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatKey, formatKeyFile, generateIdentity, parseKeyFile, parsePublicKey } from 'saltbridge/protocol';
import ssbKeys from 'ssb-keys';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { loadIdentity } from '../../src/salty/identity.ts';
import { withStore } from '../salty/scene.js';
import { createBridge } from '../support/bridge.js';
import { until } from '../support/wait.js';

async function folder(config) {
  const bridge = await createBridge(config);
  onTestFinished(() => bridge.close());
  return Object.assign(bridge, { path: (name) => join(bridge.dir, name) });
}

test('the key is made once, shown in both forms, and exported to a private file', async () => {
  const bridge = await folder();
  const made = await withStore(bridge, (store, config) => Promise.all([1, 2].map(() => loadIdentity(store, config))));
  const { address, key, multikey } = await bridge.json('identity', 'show');
  expect([address, ...made.map(({ publicKey }) => formatKey(publicKey))]).toEqual(['bridge@localhost', key, key]);
  expect(formatKey(parsePublicKey(multikey))).toBe(key);
  await bridge.cli(['identity', 'export', 'saved.key']);
  expect(formatKey(parseKeyFile(readFileSync(bridge.path('saved.key'))).identity.publicKey)).toBe(key);
  expect(statSync(bridge.path('saved.key')).mode & 0o777).toBe(0o600);
});

test('salty.keyFile is imported on first use, however it was saved', async () => {
  const bridge = await folder({ salty: { keyFile: 'bridge.key' } });
  const identity = generateIdentity();
  await withStore(bridge, async (store, config) => {
    await expect(loadIdentity(store, config)).rejects.toThrow('Cannot read the key file');
    const text = `\ufeff${formatKeyFile({ identity }).replaceAll('\n', '\r\n')}`;
    writeFileSync(bridge.path('bridge.key'), text, 'utf16le');
    expect(await loadIdentity(store, config)).toEqual(identity);
  });
});

describe('an SSB secret file', () => {
  let bridge, ssb;
  beforeAll(async () => {
    bridge = await createBridge({ salty: { keyFile: 'bridge.key' } });
    writeFileSync(join(bridge.dir, 'bridge.key'), formatKeyFile({ identity: generateIdentity() }));
    ssb = ssbKeys.createSync(join(bridge.dir, 'secret'));
    await bridge.start();
  });
  afterAll(() => bridge?.close());

  test('does not replace the key without --force, or while the daemon runs', async () => {
    expect((await bridge.cli(['identity', 'import', 'secret'])).stderr).toContain('add --force');
    expect((await bridge.cli(['identity', 'import', 'secret', '--force'])).stderr).toContain('Stop it');
  });

  test('becomes the identity, and the daemon then says that salty.keyFile is ignored', async () => {
    await bridge.stop();
    expect((await bridge.json('identity', 'import', 'secret', '--force')).multikey).toBe(ssb.id);
    await bridge.start();
    await until(() => bridge.output.includes(formatKey(parsePublicKey(ssb.id))));
    expect(bridge.output).toContain('salty.keyFile is ignored');
  });
});
