import type { Command } from 'commander';
import { loadConfig, type Config } from '../config/config.js';
import type { Storage } from '../store/open.js';

/** How the user calls us, for commands that they are to copy. */
export const PROGRAM = process.env.npm_lifecycle_event ? 'npx saltbridge' : 'saltbridge';

export function configOf(command: Command): Config {
  return loadConfig(command.optsWithGlobals<{ config?: string }>().config);
}

/** Runs a command's work on the store, whether or not a daemon is running. */
export async function withStorage<T>(
  command: Command,
  work: (storage: Storage, config: Config) => Promise<T>,
): Promise<T> {
  const config = configOf(command);
  const { openStorage } = await import('../store/open.js');
  const storage = await openStorage(config, 'command', (news) => console.error(news));
  try {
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
