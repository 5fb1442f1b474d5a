import { randomUUID } from 'node:crypto';
import { createWriteStream, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import type { Config } from '../config/config.js';
import { readTextFile } from '../config/environment.js';
import { UserError } from '../config/user-error.js';
import { ProtocolError } from '../protocol/errors.js';
import type { SymmetricKey } from '../protocol/saltpack/header.js';
import { Directory } from '../rooms/directory.js';
import { RESTORED_AT } from '../salty/records.js';
import { Users } from '../salty/users/users.js';
import { holdsIdentity, writeStore } from '../store/backup.js';
import { Sealer } from '../store/sealer.js';
import { requireNoDaemon } from '../store/stopped.js';
import { findStoreKey, keySource } from '../store/store-key.js';
import { backupKeyOf, openBackup, PASSPHRASE_OPTION, passphraseKey } from './backup-file.js';
import { configOf, withStorage } from './support.js';

interface Options {
  passphraseFile?: string;
  keyFile?: string;
  force?: boolean;
}

export function define(command: Command): void {
  command
    .argument('<file>', 'made by `saltbridge backup`, or - for standard input')
    .option(...PASSPHRASE_OPTION)
    .option('--key-file <file>', "the store key that the backup was made with, if that is not this store's")
    .option('--force', 'replace all that the store holds now')
    .action(async (given: string, options: Options) => {
      const [file, name] = given === '-' ? [await saveInput(), 'the backup'] : [given, given];
      const keys = await verify(file, name, configOf(command), options);
      await withStorage(command, async ({ store }, config) => {
        await requireNoDaemon(store, 'A daemon is using this store. Stop it first.');
        if (!options.force && (await holdsIdentity(store))) {
          throw new UserError(
            'This store has an identity already. Add --force to replace it, and everything else in the store.',
          );
        }
        await writeStore(store, openBackup(file, keys));
        await new Users(store, await Directory.load(store, config)).skipPositions();
        await store.set(RESTORED_AT, Date.now());
        console.log(`Restored ${name}. Salty peers will be offered new sessions.`);
        console.log(
          'What a network or a broker still has from after the backup will be relayed, perhaps a second time.',
        );
      });
    });
}

/** A backup is read twice. The copy is as encrypted as the original. */
async function saveInput(): Promise<string> {
  if (process.stdin.isTTY) throw new UserError('Redirect the backup into this: saltbridge restore - < FILE');
  const folder = mkdtempSync(join(tmpdir(), 'saltbridge-restore-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  const file = join(folder, 'backup');
  await pipeline(process.stdin, createWriteStream(file));
  return file;
}

/** Reads the backup to its end, so that a damaged one or a wrong key changes nothing. Resolves to the keys for it. */
async function verify(file: string, name: string, config: Config, options: Options): Promise<SymmetricKey[]> {
  const secret = options.keyFile ? readTextFile(options.keyFile).trim() : findStoreKey(config);
  const passphrase = passphraseKey(config, options.passphraseFile);
  // Without a store key, a wrong one shows whether the backup asks for one.
  const storeKey = backupKeyOf(new Sealer(secret ?? randomUUID()));
  const keys = passphrase ? [passphrase, storeKey] : [storeKey];
  const problem = await problemWith(file, keys);
  if (!problem) return keys;

  const refusal = (cause: string): UserError => new UserError(`Cannot open ${name}: ${cause}`);
  if (problem.code === 'not-recipient') {
    throw refusal('it was made with a passphrase. Give that with --passphrase-file or SALTBRIDGE_BACKUP_PASSPHRASE.');
  }
  if (problem.code !== 'undecryptable' || !problem.message.includes('header')) throw refusal(problem.message);
  if ((await problemWith(file, [storeKey]))?.code === 'not-recipient') throw refusal('the passphrase is wrong.');
  const needed = "it needs the store key that it was made with: that bridge's store.key, or its SALTBRIDGE_STORE_KEY.";
  const source = options.keyFile ?? keySource(config);
  if (secret === undefined) throw refusal(`${needed} Copy the file to ${source}, or set the variable.`);
  throw refusal(`${needed} The key in ${source} is another. Give the right one with --key-file FILE.`);
}

async function problemWith(file: string, keys: SymmetricKey[]): Promise<ProtocolError | undefined> {
  try {
    await finished(Readable.from(openBackup(file, keys)).resume());
    return undefined;
  } catch (error) {
    if (error instanceof ProtocolError) return error;
    throw error;
  }
}
