import { Readable } from 'node:stream';
import { finished } from 'node:stream/promises';
import type { Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { Directory } from '../rooms/directory.js';
import { RESTORED_AT } from '../salty/records.js';
import { Users } from '../salty/users/users.js';
import { writeStore } from '../store/backup.js';
import { LEASE_MS } from '../store/lease.js';
import { backupKey, openBackup, PASSPHRASE_OPTION } from './backup-file.js';
import { withStorage } from './support.js';

export function define(command: Command): void {
  command
    .argument('<file>', 'made by `saltbridge backup`')
    .option(...PASSPHRASE_OPTION)
    .option('--force', 'replace all that the store holds now')
    .action((file: string, { passphraseFile, force }: { passphraseFile?: string; force?: boolean }) =>
      withStorage(command, async ({ store }, config) => {
        if (await store.query('daemons', (redis, key) => redis.zcount(key, Date.now() - LEASE_MS, '+inf'))) {
          throw new UserError('A daemon is using this store. Stop it first.');
        }
        if (!force && !(await store.names('salty:').next()).done) {
          throw new UserError(
            'This store has an identity already. Add --force to replace it, and everything else in the store.',
          );
        }
        const key = backupKey(store, config, passphraseFile);
        // Read to its end first, so that a damaged file changes nothing.
        await finished(Readable.from(openBackup(file, key)).resume());
        await writeStore(store, openBackup(file, key));
        await new Users(store, await Directory.load(store, config)).skipPositions();
        await store.set(RESTORED_AT, Date.now());
        console.log(`Restored ${file}. Salty peers will be offered new sessions.`);
        console.log('What Discord or a broker still has from after the backup will be relayed, perhaps a second time.');
      }),
    );
}
