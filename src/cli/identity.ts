import { writeFile } from 'node:fs/promises';
import type { Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { countDaemons } from '../lanes/reports.js';
import { equalBytes } from '../protocol/bytes.js';
import { formatKeyFile } from '../protocol/key-file.js';
import { formatKey, type Identity } from '../protocol/keys.js';
import { formatMultikey } from '../protocol/ssb.js';
import { loadIdentity, readKeyFile, replaceIdentity, storedIdentity } from '../salty/identity.js';
import { JSON_OPTION, report, table, withBridge, withStorage } from './support.js';

export function define(command: Command): void {
  command
    .command('show', { isDefault: true })
    .description("print the bridge's address and public key")
    .option(...JSON_OPTION)
    .action((_, self: Command) =>
      withBridge(self, async ({ store }, config) => show(self, config.address, await loadIdentity(store, config))),
    );
  command
    .command('import')
    .description("make a Salty key file or an SSB secret file the bridge's key")
    .argument('<file>')
    .option('--force', 'replace the key that the bridge has')
    .option(...JSON_OPTION)
    .action((file: string, { force }: { force?: boolean }, self: Command) => importKey(self, file, force));
  command
    .command('export')
    .description('write the secret key as a Salty key file')
    .argument('[file]', 'a new file (default: standard output)')
    .action((file: string | undefined, _, self: Command) =>
      withBridge(self, async ({ store }, config) => {
        const text = formatKeyFile({ identity: await loadIdentity(store, config), address: config.address });
        if (file) await writeFile(file, text, { mode: 0o600, flag: 'wx' });
        else process.stdout.write(text);
      }),
    );
}

async function importKey(command: Command, file: string, force = false): Promise<void> {
  const { identity, address } = await readKeyFile(file);
  await withStorage(command, async ({ store }, config) => {
    const old = await storedIdentity(store);
    if (old && !equalBytes(old.publicKey, identity.publicKey)) {
      if (!force) {
        throw new UserError(
          `The bridge has a key already, ${formatKey(old.publicKey)}, which its peers may have pinned. ` +
            'Save it with `saltbridge identity export`, then add --force to replace it.',
        );
      }
      // A daemon would go on making sessions with the old key.
      if ((await countDaemons(store)) > 0) {
        throw new UserError('The bridge is running. Stop it before replacing its key.');
      }
    }
    if (!old || !equalBytes(old.publicKey, identity.publicKey)) await replaceIdentity(store, identity);
    if (address && address !== config.address) {
      console.error(`The file is for ${address}. To use that account, set \`address\` to it.`);
    }
    show(command, config.address, identity);
  });
}

function show(command: Command, address: string, { publicKey }: Identity): void {
  const facts = { address, key: formatKey(publicKey), multikey: formatMultikey(publicKey) };
  report(command, facts, table(Object.entries(facts)));
}
