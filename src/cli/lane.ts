import type { Command } from 'commander';
import { clearChat, listLanes, retryChat, skipFirst } from '../operate/lanes.js';
import { laneTable } from '../operate/status/tables.js';
import { change } from './support/change.js';
import { describeRows } from './support/tables.js';
import { JSON_OPTION, readStorage, report } from './support.js';

const ACTIONS = [
  ['retry', 'try now, without waiting for the next attempt', retryChat],
  ['skip', 'make the first entry a dead letter, so that the rest can go on', skipFirst],
  ['clear', 'make all entries dead letters', clearChat],
] as const;

export function define(lane: Command): void {
  lane
    .command('list', { isDefault: true })
    .description('show each queue that holds anything, and why it waits')
    .argument('[chat]', 'only those whose name or title contains this')
    .option(...JSON_OPTION)
    .action((chat: string | undefined, _, self: Command) =>
      readStorage(self, async ({ store }) => {
        const wanted = chat?.trim().toLowerCase() ?? '';
        const all = await listLanes(store);
        const lanes = all.filter(({ lane, title = '' }) => `${lane} ${title}`.toLowerCase().includes(wanted));
        report(self, lanes, describeRows(laneTable({ lanes, time: new Date().toISOString() }, Infinity)));
      }),
    );
  for (const [name, description, action] of ACTIONS) {
    lane
      .command(name)
      .description(description)
      .argument('<chat>', 'its id or title, or a lane from `saltbridge lane list`')
      .option(...JSON_OPTION)
      .action((chat: string, _, self: Command) => change(self, readStorage, (parts) => action(parts, chat)));
  }
}
