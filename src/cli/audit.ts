import type { Command } from 'commander';
import { readAudit } from '../operate/audit.js';
import { JSON_OPTION, report, readStorage, table } from './support.js';

export function define(command: Command): void {
  command.option(...JSON_OPTION).action(() =>
    readStorage(command, async ({ store }) => {
      const records = await readAudit(store);
      const rows = records.map(({ time, user, chat, outcome, command, text }) => {
        // Those from `cli` and `page` were not typed in chat.
        return [time, user, chat, outcome, `${user.includes(':') ? '!' : ''}${command} ${text.replace(/\s+/g, ' ')}`];
      });
      report(
        command,
        records,
        rows.length > 0 ? table([['TIME', 'USER', 'CHAT', 'OUTCOME', 'COMMAND'], ...rows]) : 'No records.',
      );
    }),
  );
}
