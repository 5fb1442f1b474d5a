import type { Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { DeadLetters } from '../lanes/dead-letters.js';
import { JSON_OPTION, report, table, withStorage } from './support.js';

export function define(dead: Command): void {
  const list = dead.command('list', { isDefault: true }).description('show each with its cause');
  list.option(...JSON_OPTION).action(() =>
    withStorage(list, async ({ store }) => {
      const letters = await new DeadLetters(store).list();
      const rows = letters.map(({ id, time, lane, cause }) => [id, time, lane, cause]);
      report(list, letters, rows.length > 0 ? table([['ID', 'TIME', 'LANE', 'CAUSE'], ...rows]) : 'No dead letters.');
    }),
  );
  defineAction(dead.command('retry').description('queue them again, behind what is waiting'), 'retry', 'Queued again');
  defineAction(dead.command('drop').description('forget them'), 'drop', 'Dropped');
}

function defineAction(command: Command, action: 'retry' | 'drop', done: string): void {
  command
    .argument('[id...]', 'from `saltbridge dead list`')
    .option('--all', 'all of them')
    .option(...JSON_OPTION)
    .action((ids: string[], { all }: { all?: boolean }) => {
      if (ids.length === 0 && !all) throw new UserError('Give the ids from `saltbridge dead list`, or --all.');
      return withStorage(command, async ({ store }) => {
        const dead = new DeadLetters(store);
        const letters = await dead.list();
        const unknown = ids.find((id) => !letters.some((letter) => letter.id === id));
        if (unknown) throw new UserError(`There is no dead letter ${unknown}. Nothing was changed.`);
        const chosen = letters.filter(({ id }) => all ?? ids.includes(id));
        let count = 0;
        for (const letter of chosen) if (await dead[action](letter)) count++;
        report(command, { count }, `${done}: ${count}.`);
        if (count < chosen.length) {
          throw new UserError(`${chosen.length - count} were left, because their lane is full.`);
        }
      });
    });
}
