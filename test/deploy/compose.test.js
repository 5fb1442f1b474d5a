// No container runs here: these tests give the files' own commands and variables to a real daemon and a real Redis.
import { spawnSync } from 'node:child_process';
import { existsSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { createBridge } from '../support/bridge.js';
import { startRedis } from '../support/redis.js';

const { services, networks } = parse(readFileSync('docker-compose.yml', 'utf8'));
const dockerfile = readFileSync(services.saltbridge.build.dockerfile, 'utf8');

test('Redis is on an internal network alone, and only Caddy is published beyond loopback', () => {
  expect(services.redis.ports).toBeUndefined();
  expect(services.redis.networks.map((name) => networks[name]?.internal)).toEqual([true]);
  expect(services.saltbridge.ports.filter((port) => !port.startsWith('127.0.0.1:'))).toEqual([]);
});

test('all that is mounted or copied is in a fresh clone, and reaches the builder', () => {
  const mounted = Object.values(services).flatMap(({ volumes }) => volumes.map((volume) => volume.split(':')[0]));
  const copied = [...dockerfile.matchAll(/^COPY (?!--from)(.+) \S+$/gm)].flatMap(([, paths]) => paths.split(' '));
  const allowed = readFileSync('.dockerignore', 'utf8').match(/(?<=^!).+/gm);
  expect(new Set(copied)).toEqual(new Set(allowed));
  const needed = [...copied, ...mounted.filter((source) => source.startsWith('./'))];
  expect(needed.filter((path) => !existsSync(path))).toEqual([]);
});

test("with no file, Compose's settings give a sound bridge that reloads, and the health check follows its Redis", async () => {
  const redis = await startRedis([], services.redis.command.slice(1));
  onTestFinished(() => redis.close());
  const bridge = await createBridge();
  onTestFinished(() => bridge.close());
  rmSync(join(bridge.dir, 'saltbridge.yaml'));
  Object.assign(bridge.env, services.saltbridge.environment, {
    REDIS_URL: redis.url,
    SALTBRIDGE_DATA_DIR: 'data',
    SALTBRIDGE_HTTP_HOST: '127.0.0.1',
    SALTBRIDGE_HTTP_PORT: String(bridge.config.http.port),
    SALTBRIDGE_ADMIN_PORT: '0',
  });
  const [, ...check] = JSON.parse(/^HEALTHCHECK .*\\\n +CMD (.*)/m.exec(dockerfile)[1]);
  const health = () => spawnSync(process.execPath, check, { env: bridge.env }).status;

  expect(health()).toBe(1);
  await bridge.start();
  expect([health(), (await bridge.json('doctor')).ok]).toEqual([0, true]);
  const manual = readFileSync('docs/deploy.md', 'utf8');
  const [, reload] = /^docker compose exec saltbridge saltbridge (\w+) +# to saltbridge\.yaml$/m.exec(manual);
  expect(await bridge.cli([reload])).toMatchObject({ code: 0, stdout: expect.stringContaining('has reloaded') });
  // Docker would take the container for stopped, and leave it down after a reboot.
  expect(manual).not.toContain('compose kill');
  await redis.kill();
  expect(health()).toBe(1);
});
