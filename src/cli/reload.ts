import type { Command } from 'commander';
import { UserError } from '../config/user-error.js';
import { reloadDaemons } from '../operate/daemons.js';
import { JSON_OPTION, readStorage, report } from './support.js';

/** Longer than a plugin may take to load. */
const PATIENCE_MS = 60_000;

export function define(command: Command): void {
  command.option(...JSON_OPTION).action(() =>
    readStorage(command, async ({ store }) => {
      const answers = await reloadDaemons(store, PATIENCE_MS);
      const lines = answers.map(({ daemon, problem, ignored }) => {
        if (problem) return `${daemon} was not reloaded: ${problem}`;
        const rest = ignored.length > 0 ? ` Restart it to apply the changes to ${ignored.join(', ')}.` : '';
        return `${daemon} has reloaded its configuration.${rest}`;
      });
      if (answers.some(({ problem }) => problem)) throw new UserError(lines.join('\n'));
      report(command, answers, lines.join('\n'));
    }),
  );
}
