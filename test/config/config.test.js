import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../src/config/config.ts';

function load(yaml, variables = {}, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'saltbridge-config-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  for (const [name, content] of Object.entries({ ...files, 'saltbridge.yaml': yaml })) {
    writeFileSync(join(folder, name), content);
  }
  return loadConfig(join(folder, 'saltbridge.yaml'), variables);
}

test('with nothing configured there is bridge@localhost and an open lobby', () => {
  expect(load('')).toMatchObject({
    address: 'bridge@localhost',
    http: { port: 8470 },
    rooms: { lobby: { open: true } },
    adapters: {},
  });
});

test('variables alone set up the platforms, and an empty one counts as unset', () => {
  const config = load(
    '',
    { SALTBRIDGE_HTTP_PORT: '9000' },
    { '.env': 'DISCORD_TOKEN=abc\nTELEGRAM_TOKEN=\nREDIS_URL=redis://127.0.0.1:1\n' },
  );
  expect(config).toMatchObject({ http: { port: 9000 }, redis: { url: 'redis://127.0.0.1:1' } });
  expect(config.adapters).toEqual({ discord: { type: 'discord', pace: true, token: 'abc' } });
});

test('a secret can come from a file, and $${ is literal', () => {
  const yaml = 'admin: { token: "${ADMIN}" }\ncommands: { x: { run: [sh, "$${HOME}"] } }';
  const config = load(yaml, { ADMIN_FILE: 'a.txt', SALTBRIDGE_STORE_KEY_FILE: 'a.txt' }, { 'a.txt': 's3cret\r\n' });
  expect([config.admin.token, config.storeKey, config.commands.x.run[1]]).toEqual(['s3cret', 's3cret', '${HOME}']);
});

test('"no" and 0 are false, and a long number keeps its digits', () => {
  const config = load('relay: { merge: no }\nadapters: { discord: { pace: 0, token: 9123456789012345678 } }');
  expect([config.relay.merge, config.adapters.discord]).toEqual([false, { pace: false, token: '9123456789012345678' }]);
});

test('a # inside a value of .env is part of it, and a *_FILE mistake shows no secret', () => {
  const variables = { '.env': '## tokens\nSALTBRIDGE_ADMIN_TOKEN=a#b # mine\nDISCORD_TOKEN="c#d"#too', empty: '\n' };
  const { admin, adapters } = load('', {}, variables);
  expect([admin.token, adapters.discord.token]).toEqual(['a#b', 'c#d']);
  expect(() => load('', { TELEGRAM_TOKEN_FILE: '1:hunter2' })).toThrow(/^(?![^]*hunter2).*TELEGRAM_TOKEN_FILE/);
  expect(() => load('', { TELEGRAM_TOKEN_FILE: 'empty' }, variables)).toThrow('is empty');
});

test("a space after a member's colon, a ~, and white space as an argument mean what people expect", () => {
  const yaml =
    'dataDir: ~/x\nrooms: { r: { members: [salty: a@b.org] } }\ncommands: { x: { run: [cut, -d, " ", $F] } }';
  expect(load(yaml)).toMatchObject({
    dataDir: join(homedir(), 'x'),
    rooms: { r: { members: [{ chat: 'salty:a@b.org' }] } },
    commands: { x: { run: ['cut', '-d', ' ', '$F'] } },
  });
});

describe('a file as people save it', () => {
  const yaml =
    'Address: " Bridge@Example.org "  \nRooms:\n  Café:\n    Open: TRUE\n    members:\n      - Salty:Alice@Example.org \nadmin: { token: "${T}" }\n';
  test.each([
    ['with a byte-order mark', (text) => `\ufeff${text}`],
    ['with CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['as UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['as big-endian UTF-16 without a mark', (text) => Buffer.from(text, 'utf16le').swap16()],
  ])('works %s', (_, save) => {
    expect(load(save(yaml), {}, { '.env': save('export T = tok \n') })).toMatchObject({
      address: 'bridge@example.org',
      admin: { token: 'tok' },
      rooms: { café: { open: true, members: [{ chat: 'salty:alice@example.org', direction: 'both' }] } },
    });
  });
});

test('a file in a legacy code page is refused with its line and the fix', () => {
  expect(() => load(Buffer.from('rooms:\n  café: {}', 'latin1'))).toThrow(/line 2.*UTF-8/i);
});

test.each([
  ['adress: a@b.org', 'adress: is not a setting. Did you mean "address"?'],
  ['rooms: { ops: { membres: [] } }', 'rooms.ops.membres: is not a setting. Did you mean "members"?'],
  ['http: { port: 12abc }', 'http.port: must be a whole number from 0 up to 65535'],
  ['relay: { merge: maybe }', 'relay.merge: must be true or false'],
  [
    'rooms: { ops: { members: [{ chat: "salty:a@b.org", direction: up }] } }',
    'rooms.ops.members[0].direction: must be one of both, in, out',
  ],
  [
    'rooms: { ops: { members: [discord:1] } }',
    'rooms.ops.members[0]: There is no adapter "discord". Set DISCORD_TOKEN in .env.',
  ],
  ['rooms: { ops: { members: "salty:a@b.org" } }', 'rooms.ops.members: must be a list'],
  ['rooms: { ops: { address: ops@elsewhere.org } }', "rooms.ops.address: must be on the bridge's domain, localhost"],
  ['rooms: { ops: {}, OPS: {} }', 'rooms.OPS: appears twice'],
  ['permissions: { "telegram:@dana": admin }', 'permissions.telegram:@dana: A numeric user id is needed'],
  ['permissions: { "dicsord:1": blocked }', 'Did you mean "discord"?'],
  ['permissions: { "salty:alice": admin }', 'nick@domain'],
  ['admin: { token: $ADMIN_TOKEN }', 'admin.token: a variable is written ${NAME}'],
  ['admin: { token: "${T:-x}" }', 'admin.token: a variable is written ${NAME}'],
  ['publicUrl: http://example.org', 'publicUrl: must be https'],
  ['admin: { host: 0.0.0.0 }', 'admin.token: is required beyond loopback'],
  ['admin: { token: "${NOPE}" }', 'admin.token: NOPE is not set'],
  ['commands: { x: { run: [a], url: "https://example.org" } }', 'commands.x: needs exactly one of run, url and type'],
  ['commands: { x: { run: [a], rooms: [loby] } }', 'Did you mean "lobby"?'],
  ['- a list', 'The configuration: must be a mapping'],
  ['http:\n\tport: 1', 'line 2: a tab is used to indent'],
])('%j is refused with its path and cause', (yaml, message) => {
  expect(() => load(yaml)).toThrow(message);
});

test.each([
  'admin: { token: hunter2, token: hunter2 }',
  'admin: { token: "hunter2 }',
  'admin: { token: { a: hunter2 } }',
  'admin: { token: *hunter2 }',
  'redis: { url: "http://:hunter2@host" }',
  'admin: { token:hunter2 }',
  'admin: { token=hunter2 }',
  'redis: { url:redis://:hunter2@host }',
  'publicUrl: hunter2',
  'http: { port: hunter2 }',
])('the error for %j does not repeat the value', (yaml) => {
  expect(() => load(yaml)).toThrow(/^(?![^]*hunter2)/);
});

test("a hook's template keeps a dollar sign before a tag, and still takes variables", () => {
  const yaml = 'adapters: { webhook: { hooks: { shop: { template: "${{ total }} or ${{net}} at ${SHOP}" } } } }';
  expect(load(yaml, { SHOP: 'Acme' }).adapters.webhook.hooks.shop.template).toBe('${{ total }} or ${{net}} at Acme');
});
