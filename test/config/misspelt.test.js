import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { loadConfig } from '../../src/config/config.ts';
import { misspeltVariables } from '../../src/config/misspelt.ts';

function advice(variables, { saved = '', yaml = '' } = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'saltbridge-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, '.env'), saved);
  writeFileSync(join(folder, 'saltbridge.yaml'), yaml);
  return misspeltVariables(loadConfig(join(folder, 'saltbridge.yaml'), variables), variables).map(({ fix }) => fix);
}

test.each([
  ['TELEGRAM_BOT_TOKEN', 'TELEGRAM_TOKEN'],
  ['DISCORD_BOT_TOKEN_FILE', 'DISCORD_TOKEN_FILE'],
  ['SALTBRIDGE_ADRESS', 'SALTBRIDGE_ADDRESS'],
  ['SALTBRIGE_HTTP_PORT', 'SALTBRIDGE_HTTP_PORT'],
  ['SALTBRIDGE_REDIS_URL', 'REDIS_URL'],
  ['SALTBRIDGE_SALTY_KEYFILE', 'SALTBRIDGE_SALTY_KEY_FILE'],
  ['discord_token', 'DISCORD_TOKEN'],
])('%s is taken for %s', (name, meant) => {
  expect(advice({ [name]: 'x' })).toEqual([`Did you mean ${meant}?`]);
});

test('a name without the prefix is ours only in our own .env', () => {
  expect(advice({ PUBLIC_URL: 'x', HTTP_PORT: '1', HEROKU_REDIS_URL: 'x', SALTBRIDGE_SERVICE_HOST: 'x' })).toEqual([]);
  expect(advice({}, { saved: '\ufeffpublic_url = x\r\n' })).toEqual(['Did you mean SALTBRIDGE_PUBLIC_URL?']);
});

test('a variable that is read, is empty, or stands beside the right one is left alone', () => {
  const yaml = 'adapters: { telegram: { token: "${TELEGRAM_BOT_TOKEN}" } }';
  expect(advice({ TELEGRAM_BOT_TOKEN: '1:x' }, { yaml })).toEqual([]);
  expect(advice({ SALTBRIDGE_ADRESS: '', SALTBRIDGE_HTTP_HOST: '127.0.0.1' })).toEqual([]);
  expect(advice({ DISCORD_BOT_TOKEN: 'x', DISCORD_TOKEN: 'y' })).toEqual([]);
});
