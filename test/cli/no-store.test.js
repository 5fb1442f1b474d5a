import { chownSync, mkdirSync, readdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { createBridge } from '../support/bridge.js';
import { startRedis } from '../support/redis.js';

async function unstarted(config, env) {
  const bridge = await createBridge(config, { env });
  onTestFinished(() => bridge.close());
  return bridge;
}

const IN_WRONG_FOLDER = ['status', 'admin code', 'identity show', 'identity export', 'peer list', 'user list'];

test.each(IN_WRONG_FOLDER)('%s in the wrong folder says so, and creates nothing', async (command) => {
  const bridge = await unstarted();
  rmSync(join(bridge.dir, 'saltbridge.yaml'));
  const { code, stdout, stderr } = await bridge.cli(command.split(' '));
  expect([code, stdout, readdirSync(bridge.dir)]).toEqual([1, '', []]);
  expect(stderr).toMatch(/^No bridge is set up in .*no saltbridge\.yaml.*--config FILE/);
});

test("root leaves a service's empty data folder as it is", async () => {
  const bridge = await unstarted({}, { NODE_OPTIONS: '--import=data:text/javascript,process.getuid=()=>0' });
  const data = join(bridge.dir, 'data');
  mkdirSync(data);
  if (process.getuid() === 0) chownSync(data, 65_534, 65_534);
  expect(await bridge.cli(['status'])).toMatchObject({ code: 0, stderr: expect.stringContaining(`stored in ${data}`) });
  expect(await bridge.cli(['admin', 'code'])).toMatchObject({ code: 1, stderr: expect.stringContaining('sudo -u') });
  expect(readdirSync(data)).toEqual([]);
});

test('reading an empty Redis leaves neither a key file nor a stamp', async () => {
  const redis = await startRedis();
  onTestFinished(() => redis.close());
  const bridge = await unstarted({ redis: { url: redis.url } });
  expect(await bridge.json('dead', 'list')).toEqual([]);
  expect([readdirSync(bridge.dir), await redis.client.keys('*')]).toEqual([['saltbridge.yaml'], []]);
});
