import { checkSettings } from '../config/check.js';
import type { Config } from '../config/config.js';
import { importPlugin } from '../config/plugins.js';
import { COMMAND, type CommandSettings } from '../config/schema.js';
import { UserError } from '../config/user-error.js';
import type { Identity } from '../protocol/keys.js';
import { withDeadline } from '../config/deadline.js';
import { concat, slice, truncate, type RichText } from '../text/rich-text.js';
import { callUrl } from './call-url.js';
import type { Command } from './command.js';
import { FORMAT } from './format.js';
import { GENERAL } from './general.js';
import { LINKING } from './linking.js';
import { MEMBERSHIP } from './membership.js';
import { DELETE, type ModerationParts } from './moderation.js';
import { MAX_OUTPUT_BYTES } from './output.js';
import { PORTALS } from './portals.js';
import type { CommandPlugin, Invocation } from './public.js';
import { runProgram } from './run-program.js';

/** All that any of the built-in commands takes. */
export type BuiltInParts = ModerationParts;

const BUILT_IN: Command<BuiltInParts>[] = [...GENERAL, DELETE, ...MEMBERSHIP, ...FORMAT, ...PORTALS, ...LINKING];
/** A configuration may have had commands of these names before they were built in. */
const REPLACEABLE = ['admin', 'format', 'pair'];

/** The built-in commands and the operator's, by name. Throws `UserError`. `identity` is asked for only when one runs. */
export async function loadCommands(config: Config, identity: () => Promise<Identity>): Promise<Map<string, Command>> {
  const commands = new Map<string, Command>(BUILT_IN.map((command) => [command.name, command]));
  for (const [name, settings] of Object.entries(config.commands)) {
    const path = `commands.${name}`;
    if (commands.has(name) && !REPLACEABLE.includes(name)) {
      throw new UserError(`${path}: !${name} is built in. Choose another name.`);
    }
    const plugin = settings.type
      ? await loadPlugin(settings.type, config.folder, path)
      : wrap(settings, config.folder, identity);
    const checked = checkSettings({ ...plugin.settings, ...COMMAND }, settings, path, config.env);
    const { level, reply, rooms, timeoutSeconds } = settings;
    const late = (): UserError =>
      new UserError(`The command !${name} timed out after ${timeoutSeconds} s, and was stopped.`);
    commands.set(name, {
      name,
      help: settings.help ?? plugin.help ?? `Run ${name}`,
      level,
      reply,
      rooms: rooms.length > 0 ? rooms : undefined,
      external: true,
      run: async ({ invocation }) =>
        bounded(await withDeadline(timeoutSeconds * 1000, late, (signal) => plugin.run(invocation, checked, signal))),
    });
  }
  return commands;
}

async function loadPlugin(type: string, folder: string, path: string): Promise<CommandPlugin> {
  const plugin = (await importPlugin(type, folder, path)) as CommandPlugin | undefined;
  if (typeof plugin?.run === 'function') return plugin;
  throw new UserError(`${path}: "${type}" is not a command: its default export has no run function.`);
}

function wrap(settings: CommandSettings, folder: string, identity: () => Promise<Identity>): CommandPlugin {
  const { url, secret } = settings;
  return {
    run: async (invocation: Invocation, _, signal) =>
      url
        ? callUrl(url, secret ?? (await identity()), invocation, signal)
        : runProgram(settings, folder, invocation, signal),
  };
}

/** A plugin may answer with anything, or nothing. */
function bounded(answer: string | RichText | undefined): RichText {
  const rich = concat(answer ?? '');
  const text = truncate(rich.text, MAX_OUTPUT_BYTES + 100);
  return { ...slice(rich, 0, text.length), text };
}
