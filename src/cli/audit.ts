import type { Command } from 'commander';
import { readAudit } from '../operate/audit.js';
import { JSON_OPTION, report, table, withStorage } from './support.js';

export function define(command: Command): void {
  command.option(...JSON_OPTION).action(() =>
    withStorage(command, async ({ store }) => {
      const records = await readAudit(store);
      const rows = records.map(({ time, user, chat, outcome, command, text }) => {
        return [time, user, chat, outcome, `!${command} ${text.replace(/\s+/g, ' ')}`];
      });
      report(
        command,
        records,
        rows.length > 0 ? table([['TIME', 'USER', 'CHAT', 'OUTCOME', 'COMMAND'], ...rows]) : 'No records.',
      );
    }),
  );
}
