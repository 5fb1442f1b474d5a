import type { Command } from 'commander';
import { statusReader } from '../operate/status/reader.js';
import type { Status } from '../operate/status/status.js';
import { summarise, totals } from '../operate/status/summary.js';
import { tablesOf } from '../operate/status/tables.js';
import { oneLine } from '../operate/words.js';
import { Directory } from '../rooms/directory.js';
import { describeRows } from './support/tables.js';
import { JSON_OPTION, PROGRAM, readStorage, report, table } from './support.js';

export function define(command: Command): void {
  command.option(...JSON_OPTION).action(() =>
    readStorage(command, async ({ store }, config) => {
      const status = await statusReader(store, await Directory.load(store, config))();
      const page = status.daemons > 0 ? (await store.get<{ admin: string }>('listeners'))?.admin : undefined;
      report(command, status, describe(status, page));
    }),
  );
}

function describe(status: Status, page: string | undefined): string {
  const { headline, troubles } = summarise(status);
  const { accepted, delivered, waiting } = totals(status);
  const verdict = [`${headline}.`, ...troubles.map((trouble) => `  - ${oneLine(trouble)}`)].join('\n');
  const facts = table([
    ['Address', status.address],
    ['Key', status.key ?? 'none until the first start'],
    ['Last hour', `${accepted} accepted, ${delivered} delivered`],
    ['Waiting', waiting],
    ...(page ? [['Page', `${page} (\`${PROGRAM} page\` unlocks its buttons)`]] : []),
  ]);
  const parts = tablesOf(status).map((part) => `${part.title}\n${describeRows(part)}`.replaceAll('\n', '\n  '));
  return [verdict, facts, ...parts].join('\n\n');
}
