import type { Command } from 'commander';
import { loadConfig, type Config } from '../config/config.js';
import { UserError } from '../config/user-error.js';
import type { Role, Storage } from '../store/open.js';

export { PROGRAM } from '../config/program.js';

type Work<T> = (storage: Storage, config: Config) => Promise<T>;

export function configOf(command: Command): Config {
  return loadConfig(command.optsWithGlobals<{ config?: string }>().config);
}

/** Runs a command's work on the store, whether or not a daemon is running. The store is created if there is none. */
export function withStorage<T>(command: Command, work: Work<T>): Promise<T> {
  return using(configOf(command), 'command', work);
}

/** The same for work that reads, or changes only what it finds. It creates nothing. */
export function readStorage<T>(command: Command, work: Work<T>): Promise<T> {
  return using(configOf(command), 'reader', work);
}

/** The same for work that may come before the first start, but only beside a configuration file. */
export function withBridge<T>(command: Command, work: Work<T>): Promise<T> {
  const config = configOf(command);
  return using(config, config.file ? 'command' : 'reader', work);
}

async function using<T>(config: Config, role: Role, work: Work<T>): Promise<T> {
  const { openStorage, describeBlank } = await import('../store/open.js');
  const storage = await openStorage(config, role, (news) => console.error(news));
  try {
    if (storage.blank) {
      const { text, fix } = describeBlank(config);
      if (!config.file) throw new UserError(`${text}. ${fix}`);
      console.error(`${text}.`);
    }
    return await work(storage, config);
  } finally {
    await storage.close();
  }
}

export const JSON_OPTION = ['--json', 'print JSON'] as const;

/** Prints `data` as JSON if that was asked for, and else the text for people. */
export function report(command: Command, data: unknown, text: string): void {
  console.log(command.optsWithGlobals<{ json?: boolean }>().json ? JSON.stringify(data, null, 2) : printable(text));
}

/** Other people's text must not be able to steer the terminal. */
export function printable(text: string): string {
  return text.replace(/(?![\n\t])[\p{Cc}\p{Bidi_Control}]/gu, '\ufffd');
}

/** Rows as aligned columns. */
export function table(rows: (string | number | undefined)[][]): string {
  const cells = rows.map((row) => row.map((cell) => String(cell ?? '')));
  const widths = (cells[0] ?? []).map((_, column) => Math.max(...cells.map((row) => row[column]?.length ?? 0)));
  return cells
    .map((row) =>
      row
        .map((cell, column) => cell.padEnd(widths[column] ?? 0))
        .join('  ')
        .trimEnd(),
    )
    .join('\n');
}
