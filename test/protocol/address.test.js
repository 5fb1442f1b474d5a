import { expect, test } from 'vitest';
import { addressHash, parseAddress } from '../../src/protocol/public.ts';
import { outcome } from './helpers.js';

test('an address is trimmed and lower-cased, also for its hash', () => {
  expect(parseAddress(' Alice@Example.ORG\r\n')).toBe('alice@example.org');
  expect(addressHash('Alice@Example.ORG')).toBe(addressHash('alice@example.org'));
});

test.each(['bridge@localhost', 'dana.discord+1_2@a-b.example', 'zoë@bücher.example'])('%s is an address', (text) => {
  expect(parseAddress(text)).toBe(text);
});

test.each([
  ...['', 'alice', '@example.org', 'alice@', 'a@b@example.org', 'a b@example.org', 'a\n@example.org'],
  ...['../a@example.org', 'a@example.org/x', 'a@example.org:80', 'a@example..org', 'a@-example.org', 'a@example.org#x'],
  ...['a)@example.org', 'a\u200b@example.org', '*@example.org'],
])('%j is no address', (text) => {
  expect(outcome(() => parseAddress(text))).toBe('malformed');
});

test('an address has at most 254 characters', () => {
  expect(outcome(() => parseAddress(`${'a'.repeat(250)}@b.c`))).toBe('accepted');
  expect(outcome(() => parseAddress(`${'a'.repeat(251)}@b.c`))).toBe('too-large');
});
