import type { Command } from 'commander';
import type { Status } from '../operate/status/status.js';
import { summarise, totals } from '../operate/status/summary.js';
import { oneLine, tablesOf, type Table } from '../operate/status/tables.js';
import { Directory } from '../rooms/directory.js';
import { statusReader } from '../operate/status/reader.js';
import { JSON_OPTION, report, table, withStorage } from './support.js';

export function define(command: Command): void {
  command.option(...JSON_OPTION).action(() =>
    withStorage(command, async ({ store }, config) => {
      const status = await statusReader(store, await Directory.load(store, config))();
      report(command, status, describe(status));
    }),
  );
}

function describe(status: Status): string {
  const { headline, troubles } = summarise(status);
  const { accepted, delivered, waiting } = totals(status);
  const verdict = [`${headline}.`, ...troubles.map((trouble) => `  - ${oneLine(trouble)}`)].join('\n');
  const facts = table([
    ['Address', status.address],
    ['Key', status.key ?? 'none until the first start'],
    ['Last hour', `${accepted} accepted, ${delivered} delivered`],
    ['Waiting', waiting],
  ]);
  return [verdict, facts, ...tablesOf(status).map(describeTable)].join('\n\n');
}

function describeTable({ title, columns, rows, note }: Table): string {
  const heads = columns.map((column) => column.toUpperCase());
  const grid = rows.length > 0 ? table([heads, ...rows.map(({ cells }) => cells)]) : '';
  const lines = [...grid.split('\n'), note].filter(Boolean);
  return [title, ...lines].join('\n  ');
}
