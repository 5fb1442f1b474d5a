import type { Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { parseAddress } from '../protocol/address.js';
import { formatKey, parsePublicKey } from '../protocol/keys.js';
import { Directory } from '../rooms/directory.js';
import { userAddress, Users } from '../salty/users/users.js';
import { JSON_OPTION, readStorage, report, table, withStorage } from './support.js';

export function define(command: Command): void {
  command
    .command('add')
    .description("give somebody's Salty client an address and an inbox on this bridge")
    .argument('<nick>')
    .requiredOption('--key <key>', 'their public key, as kex1… or an SSB multikey')
    .option(...JSON_OPTION)
    .action((nick: string, { key }: { key: string }, self: Command) => add(self, nick, formatKey(parsePublicKey(key))));
  command
    .command('list', { isDefault: true })
    .description('list the hosted users')
    .option(...JSON_OPTION)
    .action((_, self: Command) =>
      withUsers(self, readStorage, async (users) => {
        const all = await users.list();
        report(self, all, table(all.map(({ address, key }) => [address, key])) || 'No users are hosted.');
      }),
    );
  command
    .command('remove')
    .description("delete a user's address and inbox")
    .argument('<nick>')
    .action((nick: string, _, self: Command) => remove(self, nick));
}

function add(command: Command, nick: string, key: string): Promise<void> {
  return withUsers(command, withStorage, async (users, directory) => {
    const address = userAddress(directory, nick);
    const old = await users.find(address);
    if (old && old.key !== key) {
      throw new UserError(
        `${address} has another key. To replace it, run \`saltbridge user remove ${address}\` first.`,
      );
    }
    if (!old) await users.add({ address, key });
    report(command, { address, key }, `${address} is hosted. To put them in a room, list salty:${address} in it.`);
  });
}

function remove(command: Command, nick: string): Promise<void> {
  return withUsers(command, readStorage, async (users, directory) => {
    // In full, it may be on a domain that the bridge had before.
    const address = nick.includes('@') ? parseAddress(nick) : userAddress(directory, nick);
    if (!(await users.find(address))) throw new UserError(`${address} is not hosted. See \`saltbridge user list\`.`);
    await users.remove(address);
    const chat = `salty:${address}`;
    await directory.change((changes) => (changes.members = changes.members.filter((member) => member.chat !== chat)));
    console.log(`${address} and their inbox are removed.`);
  });
}

function withUsers(
  command: Command,
  open: typeof readStorage,
  work: (users: Users, directory: Directory) => Promise<void>,
): Promise<void> {
  return open(command, async ({ store }, config) => {
    const directory = await Directory.load(store, config);
    await work(new Users(store, directory), directory);
  });
}
