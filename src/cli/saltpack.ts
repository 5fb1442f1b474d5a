import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { Option, type Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { ProtocolError } from '../protocol/errors.js';
import { parseKeyFile } from '../protocol/key-file.js';
import { formatKey, parsePublicKey, type Identity } from '../protocol/keys.js';
import { armorStream } from '../protocol/saltpack/armor.js';
import type { SymmetricKey } from '../protocol/saltpack/header.js';
import { openStream, sealStream } from '../protocol/saltpack/signcryption.js';
import { parseSymmetricKeys } from '../protocol/saltpack/symmetric-keys.js';
import { withStorage } from './support.js';

interface KeyOptions {
  key?: string;
  symmetric?: string;
}

interface SealOptions extends KeyOptions {
  to?: string[];
  anonymous?: boolean;
  binary?: boolean;
  brand?: string;
}

const MAX_FILE_BYTES = 65_536;
const SYMMETRIC_HELP = `
A file of symmetric keys has one to a line: a name, a space, and 32 bytes in hex
or base64. The name shows in the message; write hex:… for one that is not text.
  echo "team $(openssl rand -hex 32)" > team.keys`;

export function define(command: Command): void {
  command
    .command('seal')
    .description('sign and encrypt standard input')
    .option('--to <key>', 'a recipient, as kex1… or @….ed25519 (repeatable)', (key, keys: string[] = []) => [
      ...keys,
      key,
    ])
    .option('--symmetric <file>', 'also encrypt to every symmetric key in this file')
    .option('--key <file>', "sign with this Salty key file or SSB secret (default: the bridge's key)")
    .addOption(new Option('--anonymous', 'do not sign').conflicts('key'))
    .option('--binary', 'write the binary format instead of armor')
    .addOption(new Option('--brand <name>', "an application's name to put in the armor").conflicts('binary'))
    .addHelpText('after', SYMMETRIC_HELP)
    .action(seal);
  command
    .command('open')
    .description('decrypt and verify standard input, armored or binary; the sender goes to standard error')
    .option('--key <file>', "open with this Salty key file or SSB secret (default: the bridge's key)")
    .option('--symmetric <file>', "open with the symmetric keys in this file instead of the bridge's key")
    .addHelpText('after', SYMMETRIC_HELP)
    .action(open);
}

async function seal(options: SealOptions, command: Command): Promise<void> {
  const recipients = (options.to ?? []).map((key, index) =>
    naming(`--to number ${index + 1}`, () => parsePublicKey(key)),
  );
  const symmetricKeys = await symmetricKeysOf(options);
  if (recipients.length + symmetricKeys.length === 0) {
    throw new UserError('Name a recipient, with --to KEY or --symmetric FILE.');
  }
  const sender = options.anonymous ? null : await identityOf(options, command);
  const sealed = sealStream(process.stdin, { sender, recipients, symmetricKeys });
  await pipeline(options.binary ? sealed : armorStream(sealed, { brand: options.brand }), process.stdout);
}

async function open(options: KeyOptions, command: Command): Promise<void> {
  const symmetricKeys = await symmetricKeysOf(options);
  const identity = options.symmetric && !options.key ? undefined : await identityOf(options, command);
  const { plaintext, origin } = openStream(process.stdin, { identity, symmetricKeys });
  await pipeline(warnIfPartial(plaintext), process.stdout);
  const { sender } = origin();
  console.error(sender ? `Signed by ${formatKey(sender)}` : 'The sender is anonymous.');
}

/** A stream cannot take back the chunks that came before a fault. */
async function* warnIfPartial(plaintext: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  let written = false;
  try {
    for await (const chunk of plaintext) {
      written = true;
      yield chunk;
    }
  } catch (error) {
    if (!written || !(error instanceof ProtocolError)) throw error;
    throw new UserError(`${error.message} Do not rely on the output.`);
  }
}

async function identityOf({ key }: KeyOptions, command: Command): Promise<Identity> {
  if (key !== undefined) return (await parseFile('--key', key, parseKeyFile)).identity;
  const { loadIdentity } = await import('../salty/identity.js');
  return withStorage(command, ({ store }, config) => loadIdentity(store, config));
}

async function symmetricKeysOf({ symmetric }: KeyOptions): Promise<SymmetricKey[]> {
  return symmetric === undefined ? [] : parseFile('--symmetric', symmetric, parseSymmetricKeys);
}

/** Errors name the option and not its value, which may be a secret key given in place of a path. */
async function parseFile<T>(option: string, path: string, parse: (bytes: Uint8Array) => T): Promise<T> {
  const bytes = await buffer(createReadStream(path, { end: MAX_FILE_BYTES })).catch((error: NodeJS.ErrnoException) => {
    throw new UserError(`${option}: Cannot read that file (${error.code}). Check its path and permissions.`);
  });
  if (bytes.length > MAX_FILE_BYTES) throw new UserError(`${option}: This file is too large to be a key file.`);
  return naming(option, () => parse(bytes));
}

function naming<T>(source: string, parse: () => T): T {
  try {
    return parse();
  } catch (error) {
    throw error instanceof ProtocolError ? new UserError(`${source}: ${error.message}`) : error;
  }
}
