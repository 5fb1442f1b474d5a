import type { Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { ensureAdminToken, pageLink, renewAdminToken } from '../operate/admin-token.js';
import { JSON_OPTION, readStorage, report } from './support.js';

export function define(command: Command): void {
  command
    .option('--renew', 'make a new token, so that earlier links stop working')
    .option(...JSON_OPTION)
    .action(({ renew }: { renew?: boolean }) =>
      readStorage(command, async ({ store }, { admin }) => {
        const url = (await store.get<{ admin: string }>('listeners'))?.admin;
        if (!url) throw new UserError('The daemon serves the page. Start it with `saltbridge run`.');
        if (admin.token) {
          if (renew) throw new UserError('The token is admin.token. Change that, and restart the daemon.');
          console.error('The browser asks for a password: give it admin.token, with any user name.');
          return report(command, { url }, url);
        }
        const token = await (renew ? renewAdminToken : ensureAdminToken)(store);
        report(command, { url: pageLink(url, token), token }, pageLink(url, token));
      }),
    );
}
