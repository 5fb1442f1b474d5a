import type { Command } from 'commander';
import { addAdmin, listAdmins, newAdminCode, removeAdmin } from '../operate/admins.js';
import { titled } from '../operate/words.js';
import { Directory } from '../rooms/directory.js';
import { change, withAdapters } from './support/change.js';
import { JSON_OPTION, readStorage, report, table, withBridge } from './support.js';

const USER = 'a Salty address, or what !whoami answers';

export function define(admin: Command): void {
  admin
    .command('list', { isDefault: true })
    .description('show the admins')
    .option(...JSON_OPTION)
    .action((_, self: Command) =>
      readStorage(self, async ({ store }, config) => {
        const admins = await listAdmins({ store, directory: await Directory.load(store, config) });
        const rows = admins.map(({ user, name, inFile }) => [titled(user, name), inFile ? 'in the file' : 'added']);
        const none = 'There is no admin. `saltbridge admin code` makes a code with which to become one.';
        report(self, admins, rows.length > 0 ? table([['ADMIN', 'SOURCE'], ...rows]) : none);
      }),
    );
  admin
    .command('add')
    .description('make a user an admin')
    .argument('<user>', USER)
    .option(...JSON_OPTION)
    .action((user: string, _, self: Command) =>
      change(self, withBridge, async (parts) => addAdmin(await withAdapters(parts), user)),
    );
  admin
    .command('remove')
    .description('take the admin level from a user')
    .argument('<user>', USER)
    .option(...JSON_OPTION)
    .action((user: string, _, self: Command) =>
      change(self, readStorage, async (parts) => removeAdmin(await withAdapters(parts), user)),
    );
  admin
    .command('code')
    .description('make a one-time code with which to become an admin from chat')
    .option(...JSON_OPTION)
    .action((_, self: Command) =>
      change(self, withBridge, async (parts) => {
        const { code, minutes } = await newAdminCode(parts);
        const done = `Send this to the bridge on any network. It works once, for ${minutes} minutes:\n  !admin ${code}`;
        return { code, minutes, done };
      }),
    );
}
