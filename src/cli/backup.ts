import { createWriteStream, existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { loadIdentity } from '../salty/identity.js';
import { readStore } from '../store/backup.js';
import { backupKey, PASSPHRASE_OPTION, sealBackup } from './backup-file.js';
import { withStorage } from './support.js';

export function define(command: Command): void {
  command
    .argument('<file>', 'where to write it')
    .option(...PASSPHRASE_OPTION)
    .option('--force', 'overwrite the file')
    .action((file: string, { passphraseFile, force }: { passphraseFile?: string; force?: boolean }) => {
      if (existsSync(file) && !force) throw new UserError(`${file} exists. Add --force to overwrite it.`);
      return withStorage(command, async ({ store }, config) => {
        const key = backupKey(store, config, passphraseFile);
        const sealed = sealBackup(readStore(store), await loadIdentity(store, config), key);
        const draft = `${file}.part`;
        try {
          await pipeline(sealed, createWriteStream(draft, { mode: 0o600, flush: true }));
          await rename(draft, file);
        } finally {
          await rm(draft, { force: true });
        }
        console.log(
          `Wrote ${file}. Restoring it needs the ${Buffer.from(key.identifier).toString()}: keep that safe, elsewhere.`,
        );
      });
    });
}
