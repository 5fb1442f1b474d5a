import { createWriteStream, existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import type { Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { loadIdentity } from '../salty/identity.js';
import { readStore } from '../store/backup.js';
import { keySource } from '../store/store-key.js';
import { backupKeyOf, PASSPHRASE_OPTION, passphraseKey, sealBackup } from './backup-file.js';
import { printable, readStorage } from './support.js';

export function define(command: Command): void {
  command
    .argument('<file>', 'where to write it, or - for standard output')
    .option(...PASSPHRASE_OPTION)
    .option('--force', 'overwrite the file')
    .action((file: string, { passphraseFile, force }: { passphraseFile?: string; force?: boolean }) => {
      const piped = file === '-';
      if (piped && process.stdout.isTTY) {
        throw new UserError('A terminal would spoil the backup. Redirect it, and give `docker compose exec` its -T.');
      }
      if (!piped && existsSync(file) && !force) throw new UserError(`${file} exists. Add --force to overwrite it.`);
      return readStorage(command, async ({ store, blank }, config) => {
        if (blank) throw new UserError('There is nothing to back up.');
        const passphrase = passphraseKey(config, passphraseFile);
        const pieces = readStore(store, (name) => console.error(printable(`Left out a damaged value of ${name}.`)));
        const sealed = sealBackup(pieces, await loadIdentity(store, config), passphrase ?? backupKeyOf(store.sealer));
        await (piped ? pipeline(sealed, process.stdout, { end: false }) : writeWhole(file, sealed));
        const needed = passphrase ? 'the passphrase' : `the store key in ${keySource(config)}`;
        const done = `Wrote ${piped ? 'the backup' : file}. Restoring it needs ${needed}: keep that safe, elsewhere.`;
        console[piped ? 'error' : 'log'](done);
      });
    });
}

async function writeWhole(file: string, content: AsyncIterable<Uint8Array>): Promise<void> {
  const draft = `${file}.part`;
  try {
    await pipeline(content, createWriteStream(draft, { mode: 0o600, flush: true }));
    await rename(draft, file);
  } finally {
    await rm(draft, { force: true });
  }
}
