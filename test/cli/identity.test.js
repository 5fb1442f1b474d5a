import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { formatKey, formatKeyFile, generateIdentity, parseKeyFile, parsePublicKey } from 'saltbridge/protocol';
import ssbKeys from 'ssb-keys';
import { expect, onTestFinished, test } from 'vitest';
import { loadIdentity } from '../../src/salty/identity.ts';
import { withStore } from '../salty/scene.js';
import { createBridge } from '../support/bridge.js';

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

test('salty.keyFile is imported on first use; an SSB secret replaces it only by force, with the daemon stopped', async () => {
  const bridge = await folder({ salty: { keyFile: 'bridge.key' } });
  expect((await bridge.cli(['identity', 'show'])).stderr).toContain('Cannot read the key file');
  const identity = generateIdentity();
  writeFileSync(bridge.path('bridge.key'), `\ufeff${formatKeyFile({ identity }).replaceAll('\n', '\r\n')}`, 'utf16le');
  const ssb = ssbKeys.createSync(bridge.path('secret'));

  await bridge.start();
  expect(bridge.output).toContain(formatKey(identity.publicKey));
  expect((await bridge.cli(['identity', 'import', 'secret'])).stderr).toContain('add --force');
  expect((await bridge.cli(['identity', 'import', 'secret', '--force'])).stderr).toContain('Stop it');
  await bridge.stop();
  expect((await bridge.json('identity', 'import', 'secret', '--force')).multikey).toBe(ssb.id);
  await bridge.start();
  expect(bridge.output).toContain(formatKey(parsePublicKey(ssb.id)));
  expect(bridge.output).toContain('salty.keyFile is ignored');
});
