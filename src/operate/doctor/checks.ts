import { accessSync, constants, statSync } from 'node:fs';
import { delimiter, join, resolve } from 'node:path';
import type { Config } from '../../config/config.js';
import { misspeltVariables } from '../../config/misspelt.js';
import { splitChat } from '../../config/names.js';
import type { CommandSettings } from '../../config/schema.js';
import { loadAdapters } from '../../relay/host/load.js';
import type { Finding } from '../../contract/adapter.js';
import type { Directory } from '../../rooms/directory.js';
import { bareChat, type Rooms } from '../../rooms/rooms.js';
import { diagnoseSalty } from '../../salty/diagnose.js';
import { holdsAnotherKey, KEY_FILE_IGNORED, readKeyFile, storedIdentity } from '../../salty/identity.js';
import { inspectRedis } from '../../store/inspect.js';
import { describeBlank, type Storage } from '../../store/open.js';
import type { Store } from '../../store/store.js';
import { describeDifference, describeDisks, readReports } from '../daemons.js';
import { strandedAdmins } from '../setup-code.js';
import { failuresOf } from './findings.js';

export function checkConfiguration(config: Config, rooms: Rooms): Finding[] {
  const adapters = ['salty', ...Object.keys(config.adapters)];
  const stranded = chatsIn(rooms).filter(([adapter]) => !adapters.includes(adapter));
  return [
    {
      level: 'ok',
      text: `${config.address} bridges ${adapters.join(', ')}, by ${config.file ?? 'variables and defaults alone'}`,
    },
    ...checkPrivate(join(config.folder, '.env')),
    ...misspeltVariables(config).map((stray): Finding => ({ level: 'warning', ...stray })),
    ...stranded.map(([adapter, id]): Finding => ({
      level: 'failure',
      text: `${adapter}:${id} was linked in chat, but there is no adapter "${adapter}" now`,
      fix: 'Set the adapter up again, or take the chat out of its room with !kick.',
    })),
  ];
}

/** The store is open, so its key is the right one. */
export async function checkStore({ store, blank }: Storage, config: Config): Promise<Finding[]> {
  const { version, risks } = await inspectRedis(store);
  const sound: Finding = { level: 'ok', text: `Redis ${version} persists each write and evicts nothing` };
  const keyFile = join(config.dataDir, 'store.key');
  const key = `The store key in ${config.storeKey ? 'SALTBRIDGE_STORE_KEY' : keyFile} opens the store`;
  const { reports } = await readReports(store);
  return [
    ...(risks.length > 0 ? risks.map((risk): Finding => ({ level: 'failure', ...risk })) : [sound]),
    ...(await store.probe().then(() => [], failuresOf)),
    blank ? checkBlank(config) : { level: 'ok', text: key },
    ...[describeDisks(reports), describeDifference(reports)].flatMap(warning),
    ...checkPrivate(keyFile),
  ];
}

function warning(text: string | undefined): Finding[] {
  return text ? [{ level: 'warning', text }] : [];
}

/** Before the first start there is nothing to mend. Without a file, this is more likely the wrong folder. */
function checkBlank(config: Config): Finding {
  const { text, fix } = describeBlank(config);
  return config.file ? { level: 'ok', text } : { level: 'warning', text, fix };
}

export async function checkSalty(store: Store, directory: Directory): Promise<Finding[]> {
  const { config, rooms } = directory;
  return [
    ...warning(strandedAdmins(directory)),
    ...(await checkKeyFile(store, config)),
    ...(await diagnoseSalty(store, config, idsOf('salty', rooms))),
  ];
}

async function checkKeyFile(store: Store, { salty: { keyFile } }: Config): Promise<Finding[]> {
  if (!keyFile) return [];
  const identity = await storedIdentity(store);
  if (!identity) return readKeyFile(keyFile).then(() => [], failuresOf);
  return (await holdsAnotherKey(keyFile, identity)) ? [{ level: 'warning', ...KEY_FILE_IGNORED }] : [];
}

export async function checkAdapter(name: string, config: Config, rooms: Rooms): Promise<Finding[]> {
  const [adapter] = await loadAdapters({ ...config, adapters: only(name, config.adapters) });
  const findings = await adapter?.plugin.diagnose?.(adapter.settings, idsOf(name, rooms));
  return findings?.length ? findings : [{ level: 'ok', text: 'It loads, and its settings are valid' }];
}

export function checkCommands(config: Config, load: (config: Config) => Promise<unknown>): Promise<Finding[]> {
  const checking = Object.entries(config.commands).map(([name, settings]) =>
    load({ ...config, commands: only(name, config.commands) }).then(
      () => [checkProgram(name, settings, config.folder)],
      failuresOf,
    ),
  );
  return Promise.all(checking).then((findings) => findings.flat());
}

function checkProgram(name: string, { run: [program], env }: CommandSettings, folder: string): Finding {
  if (program === undefined) return { level: 'ok', text: `!${name} has valid settings` };
  const places = program.includes('/') ? [''] : (env.PATH ?? process.env.PATH ?? '').split(delimiter);
  const files = places.map((place) => resolve(folder, place, program)).filter((path) => allows(path, constants.F_OK));
  const runnable = files.find((path) => statSync(path).isFile() && allows(path, constants.X_OK));
  if (runnable) return { level: 'ok', text: `!${name} runs ${runnable}` };
  if (files[0]) {
    return { level: 'failure', text: `!${name}: ${files[0]} cannot be run`, fix: 'Make it executable with chmod +x.' };
  }
  const fix = `Install it, or correct commands.${name}.run. It is a list of words, and ./ stands for ${folder}.`;
  return { level: 'failure', text: `!${name}: there is no program "${program}"`, fix };
}

function allows(path: string, mode: number): boolean {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

function checkPrivate(file: string): Finding[] {
  const mode = statSync(file, { throwIfNoEntry: false })?.mode ?? 0;
  if (!(mode & constants.S_IROTH)) return [];
  return [{ level: 'warning', text: `Every user of this machine may read ${file}`, fix: `chmod o-r ${file}` }];
}

/** Those from the file and those linked in chat. A portal is its two users' own affair. */
function chatsIn(rooms: Rooms): [adapter: string, id: string][] {
  const chats = rooms.shared.flatMap(({ members }) => members.map(({ chat }) => bareChat(chat)));
  return [...new Set(chats)].map(splitChat);
}

function idsOf(name: string, rooms: Rooms): string[] {
  return chatsIn(rooms).flatMap(([adapter, id]) => (adapter === name ? id : []));
}

/** Adapters and commands are loaded one by one, so that a mistake in one does not hide the rest. */
function only<T>(name: string, entries: Record<string, T>): Record<string, T> {
  return Object.fromEntries(Object.entries(entries).filter(([key]) => key === name));
}
