import type { Command } from 'commander';
import { NEW_KEY, rotateKey } from '../store/rotation/rotate.js';
import { keyFileOf } from '../store/store-key.js';
import { configOf, JSON_OPTION, report } from './support.js';

export function define(command: Command): void {
  command
    .command('rotate')
    .description(`seal Redis and the files under a new key, made here or given in ${NEW_KEY}; stop the daemons first`)
    .option(...JSON_OPTION)
    .action(async (_, self: Command) => {
      const config = configOf(self);
      const rotation = await rotateKey(config, (news) => console.error(news));
      const lines = [
        config.storeKey
          ? 'The store has its new key. Put that in SALTBRIDGE_STORE_KEY before you start the bridge.'
          : `The store has a new key, in ${keyFileOf(config)}. Keep a copy of it elsewhere.`,
        ...rotation.damaged.map((name) => `Something in ${name} was damaged already, and is left as it was.`),
        ...(rotation.rewritten
          ? []
          : ['Redis would not rewrite its files, so the old key still opens what they hold.']),
        'Older backups without a passphrase still need the old key. Make a new backup now.',
      ];
      report(self, rotation, lines.join('\n'));
    });
}
