import type { Table } from '../../operate/status/tables.js';
import { titled } from '../../operate/words.js';
import { table } from '../support.js';

/** A part of the status, without its title. */
export function describeRows({ columns, rows, note }: Table): string {
  const heads = columns.map((column) => column.toUpperCase());
  const lines = rows.map(({ cells: [id = '', ...rest], title }) => [titled(id, title), ...rest]);
  return [lines.length > 0 && table([heads, ...lines]), note].filter(Boolean).join('\n');
}
