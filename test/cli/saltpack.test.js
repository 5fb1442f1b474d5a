import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buffer, text } from 'node:stream/consumers';
import { armor, open, seal } from 'saltbridge/protocol';
import { afterAll, expect, onTestFinished, test } from 'vitest';
import { alice, bob, carol, hex, utf8, vectors } from '../protocol/helpers.js';
import { createBridge } from '../support/bridge.js';

const MIB = 2 ** 20;
const [aliceKeys, bobKeys, carolKeys] = vectors('keys').keys;
const { symmetric, open: messages } = vectors('saltpack');
const toBob = { sender: alice, recipients: [bob.publicKey] };
const signedByAlice = `Signed by ${aliceKeys.kex}\n`;

const bridge = await createBridge();
afterAll(() => bridge.close());

const FILES = {
  'alice.key': aliceKeys.keyFile,
  'bob.key': Buffer.from(`\ufeff${bobKeys.keyFile.replaceAll('\n', '\r\n')}`, 'utf16le'),
  'team.keys': `\ufeff# Ours\r\nother ${randomBytes(32).toString('base64')}\r\n team key  ${symmetric.key.toUpperCase()} \r\n`,
  'hex.keys': `hex:${symmetric.identifier} ${Buffer.from(symmetric.key, 'hex').toString('base64')}`,
  'nameless.keys': `\n${symmetric.key}`,
  'large.key': '#'.repeat(MIB),
};
for (const [name, content] of Object.entries(FILES)) writeFileSync(join(bridge.dir, name), content);

async function saltpack(args, input = '', where = bridge) {
  const child = where.spawn(['saltpack', ...args.split(' ')]);
  // A command that refuses its options never reads its input.
  child.stdin.on('error', () => {}).end(input);
  const [stdout, stderr, [code]] = await Promise.all([buffer(child.stdout), text(child.stderr), once(child, 'close')]);
  return { code, stdout, stderr };
}

test('seal writes branded armor for every recipient, and with a key file touches no store', async () => {
  const { stdout } = await saltpack(
    `seal --key alice.key --brand ACME --to ${bobKeys.kex} --to ${carolKeys.ssbMultikey}`,
    'hi',
  );
  expect(utf8(stdout)).toMatch(/^BEGIN ACME SALTPACK ENCRYPTED MESSAGE\. /);
  for (const identity of [bob, carol]) {
    const { plaintext, sender } = open(stdout, { identity });
    expect([utf8(plaintext), hex(sender)]).toEqual(['hi', hex(alice.publicKey)]);
  }
  expect(existsSync(join(bridge.dir, 'data'))).toBe(false);
});

test('several chunks of any bytes survive an anonymous binary round trip', async () => {
  const input = randomBytes(2 * MIB + 1);
  const sealed = await saltpack('seal --anonymous --binary --symmetric hex.keys', input);
  expect(sealed.stdout.length).toBeLessThan(input.length + 1000);
  const { code, stdout, stderr } = await saltpack('open --symmetric team.keys', sealed.stdout);
  expect([code, stdout.equals(input), stderr]).toEqual([0, true, 'The sender is anonymous.\n']);
});

test('open reads armor that was quoted in mail and saved as UTF-16, and names the sender', async () => {
  const quoted = `\ufeff> ${messages[0].armored.replaceAll(' ', '\r\n> ')}`;
  const { code, stdout, stderr } = await saltpack('open --key bob.key', Buffer.from(quoted, 'utf16le'));
  expect([code, utf8(stdout), stderr]).toEqual([0, messages[0].plaintext, signedByAlice]);
});

test("open reads Keybase's message to a symmetric key", async () => {
  const { armored, plaintext } = messages.find(({ name }) => name === 'symmetric recipient only');
  const { stdout, stderr } = await saltpack('open --symmetric team.keys', armored);
  expect([utf8(stdout), stderr]).toEqual([plaintext, signedByAlice]);
});

test("without --key, both commands use the bridge's identity", async () => {
  const own = await createBridge({ salty: { keyFile: join(bridge.dir, 'alice.key') } });
  onTestFinished(() => own.close());
  const sealed = await saltpack(`seal --to ${aliceKeys.kex}`, 'note to self', own);
  const { stdout, stderr } = await saltpack('open', sealed.stdout, own);
  expect(utf8(stdout)).toBe('note to self');
  expect(stderr).toContain(signedByAlice);
});

test('output flows through both commands before the input ends', async () => {
  const sealing = bridge.spawn(['saltpack', 'seal', '--key', 'alice.key', '--to', bobKeys.kex]);
  const opening = bridge.spawn(['saltpack', 'open', '--key', 'bob.key']);
  sealing.stdout.pipe(opening.stdin);
  sealing.stdin.write(Buffer.alloc(3 * MIB));
  await once(opening.stdout, 'readable');
  sealing.stdin.end();
  expect((await buffer(opening.stdout)).length).toBe(3 * MIB);
});

test('a truncated message fails, names no sender, and warns about what was already written', async () => {
  const { code, stderr } = await saltpack('open --key bob.key', seal(Buffer.alloc(MIB + 1), toBob).subarray(0, -1));
  expect(code).toBe(1);
  expect(stderr).toBe('The Saltpack message is truncated: its final chunk is missing. Do not rely on the output.\n');
});

test.each([
  ['no recipient', 'seal --key alice.key', /^Name a recipient/],
  ['a mistyped recipient', `seal --anonymous --to ${bobKeys.kex} --to kex1oops`, /^--to number 2: .*mistyped/],
  ['a bad brand', `seal --anonymous --to ${bobKeys.kex} --brand a.b`, /^A brand is/],
  ['a key and --anonymous', `seal --anonymous --key alice.key --to ${bobKeys.kex}`, /cannot be used with/],
  ['a missing key file', 'open --key nowhere.key', /^--key: Cannot read that file \(ENOENT\)/],
  ['a huge key file', 'open --key large.key', /^--key: .*too large/],
  ['a symmetric key without a name', 'open --symmetric nameless.keys', /^--symmetric: Line 2 must be a name/],
  ['a message for someone else', 'open --key alice.key', /^The Saltpack message is not addressed to this key/],
])('%s gives one clear message and no output', async (_, args, message) => {
  const { code, stdout, stderr } = await saltpack(args, armor(seal('hi', toBob)));
  expect([code, stdout.length]).toEqual([1, 0]);
  expect(stderr).toMatch(message);
  expect(stderr).not.toContain('    at ');
});
