import type { Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { listDeadLetters, settleDeadLetters, showDeadLetter, type OpenedLetter } from '../operate/dead-letters.js';
import { oneLine, titled } from '../operate/words.js';
import { change } from './support/change.js';
import { JSON_OPTION, readStorage, report, table } from './support.js';

export function define(dead: Command): void {
  const list = dead.command('list', { isDefault: true }).description('show each with its cause');
  list.option(...JSON_OPTION).action(() =>
    readStorage(list, async ({ store }) => {
      const letters = await listDeadLetters(store);
      const rows = letters.map(({ id, time, lane, title, cause }) => [id, time, titled(lane, title), oneLine(cause)]);
      report(list, letters, rows.length > 0 ? table([['ID', 'TIME', 'LANE', 'CAUSE'], ...rows]) : 'No dead letters.');
    }),
  );
  dead
    .command('show')
    .description('show one with its room, sender, time, cause and text')
    .argument('<id>', 'from `saltbridge dead list`')
    .option(...JSON_OPTION)
    .action((id: string, _, self: Command) =>
      readStorage(self, async ({ store }) => {
        const letter = await showDeadLetter(store, id);
        report(self, letter, describe(letter));
      }),
    );
  defineAction(dead.command('retry').description('queue them again, behind what is waiting'), 'retry');
  defineAction(dead.command('drop').description('forget them'), 'drop');
}

function defineAction(command: Command, action: 'retry' | 'drop'): void {
  command
    .argument('[id...]', 'from `saltbridge dead list`')
    .option('--all', 'all of them')
    .option(...JSON_OPTION)
    .action((ids: string[], { all }: { all?: boolean }) => {
      if (ids.length === 0 && !all) throw new UserError('Give the ids from `saltbridge dead list`, or --all.');
      return change(command, readStorage, ({ store }) => settleDeadLetters(store, action, all ? 'all' : ids));
    });
}

function describe({ kind, lane, title, room, sender, from, sent, time, cause, files, text }: OpenedLetter): string {
  const facts = {
    Kind: kind,
    Lane: titled(lane, title),
    Room: room,
    Sender: from ? `${sender}, in ${from}` : sender,
    Sent: sent,
    'Given up': time,
    Cause: cause,
    Files: files?.join(', '),
  };
  const rows = Object.entries(facts).flatMap(([label, value]) => (value ? [[label, oneLine(value)]] : []));
  return text ? `${table(rows)}\n\n${text}` : table(rows);
}
