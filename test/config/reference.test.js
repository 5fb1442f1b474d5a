import { copyFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import Ajv from 'ajv';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { generate } from '../../scripts/docs/generate.js';
import { variables } from '../../scripts/docs/reference.js';
import { loadConfig } from '../../src/config/config.ts';

const read = (path) => readFileSync(path, 'utf8');
const valid = new Ajv({ strictTypes: false }).compile(JSON.parse(read('docs/saltbridge.schema.json')));

function folderWith(yaml) {
  const folder = mkdtempSync(join(tmpdir(), 'saltbridge-reference-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'saltbridge.yaml'), yaml);
  const load = (env = {}) => ({ ...loadConfig(join(folder, 'saltbridge.yaml'), env), env: undefined });
  return { secrets: join(folder, '.env'), load };
}

test('the reference page and the JSON Schema are current', async () => {
  const files = await generate();
  expect(files.size).toBe(2);
  for (const [path, text] of files) expect(read(path), `${path} is stale: npm run docs`).toBe(text);
});

test('.env.example names every variable that the bridge or Compose reads, and no other', () => {
  const named = read('.env.example').match(/(?<=^(# )?)(?!NAME_)[A-Z_]+(?==)/gm);
  const forCompose = read('docker-compose.yml').match(/(?<=\$\{)\w+/g);
  expect(new Set(named)).toEqual(new Set([...Object.keys(variables()), ...forCompose]));
});

test('copying .env.example to .env changes nothing, and its examples load once they are switched on', () => {
  const { secrets, load } = folderWith('');
  const before = load();
  copyFileSync('.env.example', secrets);
  expect(load()).toEqual(before);
  writeFileSync(secrets, read('.env.example').replace(/^# (?=[A-Z_]+=)/gm, ''));
  expect(load().address).toBe('bridge@example.org');
});

test("the reference page's example loads, and passes the schema", () => {
  const [, example] = /```yaml\n(.*?)```/s.exec(read('docs/configuration.md'));
  const config = folderWith(example).load({ DISCORD_TOKEN: 'a', TELEGRAM_TOKEN: 'b', ALERTS_SECRET: 'c' });
  expect([config.rooms.ops.members.length, valid(parse(example))]).toEqual([4, true]);
});

test.each([
  '',
  'http: { port: "${PORT}", trustProxy: "${TRUST}" }',
  '{ publicUrl: "${URL}", log: { level: "${LEVEL}" }, admin: { port: 0 } }',
  'salty: { hosts: { lan.example: "http://127.0.0.1:9000" }, peers: { a@b: { protocol: v1, key: kex1 } } }',
  'adapters: { discord: { pace: false }, support: { type: telegram, token: x } }',
  'adapters: { mine: { type: ./mine.js, own: 1 }, discord: { type: ./other.js, own: 1 } }',
  'commands: { nap: { run: [sleep, 5] }, mine: { type: ./mine.js, own: 1 } }',
  'rooms: { empty: , other: { members: } }',
])('the schema accepts %s', (yaml) => {
  expect(valid(parse(yaml)) || valid.errors).toBe(true);
});

test.each([
  'adress: a@b',
  'http: { port: 70000 }',
  'http: { port: many }',
  'relay: { merge: perhaps }',
  'publicUrl: example.org',
  'adapters: { discord: { tokn: x } }',
  'adapters: { support: { type: telegram, tokn: x } }',
  'adapters: { webhook: { hooks: { alerts: { format: text } } } }',
  'rooms: { ops: { members: [{ chat: "a:b", direction: up }] } }',
  'permissions: { "*": root }',
  'commands: { nap: { run: [sleep], levle: guest } }',
])('the schema refuses %s', (yaml) => {
  expect(valid(parse(yaml))).toBe(false);
});
