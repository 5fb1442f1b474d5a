import type { Command } from 'commander';
import { UserError } from '../../config/user-error.js';
import { audited } from '../../operate/actions.js';
import { offlineAdapters, type AdapterIds } from '../../operate/rooms.js';
import { loadAdapters } from '../../relay/host/load.js';
import { Directory } from '../../rooms/directory.js';
import type { Store } from '../../store/store.js';
import { report, type readStorage } from '../support.js';

interface Parts {
  store: Store;
  directory: Directory;
}

/** A sentence that says what was done, or that with further facts for `--json`. A `problem` makes the exit code 1. */
type Outcome = string | { done: string; problem?: string };

/** Runs a subcommand that changes something, puts it in the audit record, and prints what came of it. */
export function change(
  command: Command,
  open: typeof readStorage,
  work: (parts: Parts) => Promise<Outcome>,
): Promise<void> {
  return open(command, async ({ store, blank }, config) => {
    const parts = { store, directory: await Directory.load(store, config) };
    const deed = {
      user: 'cli',
      chat: process.env.SUDO_USER ?? process.env.USER ?? `uid ${process.getuid?.()}`,
      command: `${command.parent?.name()} ${command.name()}`,
      text: command.args.join(' '),
    } as const;
    const outcome = await (blank ? work(parts) : audited(parts, deed, () => work(parts)));
    const { done, problem, ...facts } = typeof outcome === 'string' ? { done: outcome } : outcome;
    report(command, Object.keys(facts).length > 0 ? facts : { done }, done);
    if (problem) throw new UserError(problem);
  });
}

export async function withAdapters(parts: Parts): Promise<Parts & { adapters: AdapterIds }> {
  return { ...parts, adapters: offlineAdapters(await loadAdapters(parts.directory.config)) };
}
