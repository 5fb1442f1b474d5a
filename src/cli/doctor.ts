import { InvalidArgumentError, type Command } from 'commander';
import type { Config } from '../config/config.js';
import { UserError } from '../config/user-error.js';
import type { Finding } from '../contract/adapter.js';
import { withDeadline } from '../config/deadline.js';
import { Directory } from '../rooms/directory.js';
import { noChanges, Rooms } from '../rooms/rooms.js';
import { openStorage, type Storage } from '../store/open.js';
import { checkAdapter, checkCommands, checkConfiguration, checkSalty, checkStore } from '../operate/doctor/checks.js';
import { failuresOf, formatFindings } from '../operate/doctor/findings.js';
import { configOf, JSON_OPTION, report } from './support.js';

type Check = () => Promise<Finding[]> | Finding[];

interface Topic {
  name: string;
  findings: Finding[];
}

/** The managed Redis may have to be fetched, or to load its file. */
const STORE_SECONDS = 60;

const NOT_CHECKED: Finding = {
  level: 'warning',
  text: 'Without the store, Salty and the chats that were linked in chat are not checked',
  fix: 'Mend the store, and run doctor again.',
};

export function define(command: Command): void {
  command
    .option(...JSON_OPTION)
    .option('--timeout <seconds>', 'how long each network may take to answer', parseSeconds, 60)
    .action(async ({ timeout }: { timeout: number }) => {
      const topics = await examine(command, timeout);
      const findings = topics.flatMap(({ name, findings }) => findings.map((one) => ({ check: name, ...one })));
      const ok = findings.every(({ level }) => level !== 'failure');
      const sections = topics.map(({ name, findings }) => `${name}\n${formatFindings(findings)}`);
      report(command, { ok, findings }, [...sections, summary(findings)].join('\n\n'));
      if (!ok) process.exitCode = 1;
    });
}

async function examine(command: Command, seconds: number): Promise<Topic[]> {
  let config: Config;
  try {
    config = configOf(command);
  } catch (error) {
    return [{ name: 'configuration', findings: failuresOf(error) }];
  }

  let storage: Storage | undefined;
  let rooms = new Rooms(config, noChanges());
  const stored = await attempt('store', Math.max(seconds, STORE_SECONDS), async () => {
    storage = await openStorage(config, 'command', (news) => console.error(news));
    ({ rooms } = await Directory.load(storage.store, config));
    return checkStore(storage.store, config);
  });
  try {
    const store = storage?.store;
    const topics = await Promise.all([
      attempt('configuration', seconds, () => checkConfiguration(config, rooms)),
      Promise.resolve(stored),
      attempt('salty', seconds, () => (store ? checkSalty(store, config, rooms) : [NOT_CHECKED])),
      ...Object.keys(config.adapters).map((name) => attempt(name, seconds, () => checkAdapter(name, config, rooms))),
      attempt('commands', seconds, () => checkCommands(config)),
    ]);
    return topics.filter(({ findings }) => findings.length > 0);
  } finally {
    await storage?.close();
  }
}

/** A check that throws or hangs is one more failure, and hides no other. */
async function attempt(name: string, seconds: number, check: Check): Promise<Topic> {
  const late = (): Error =>
    new UserError(`There was no answer in ${seconds} s. Check the network and the server, or raise --timeout.`);
  return { name, findings: await withDeadline(seconds * 1000, late, check).catch(failuresOf) };
}

function summary(findings: Finding[]): string {
  const counts = (['failure', 'warning'] as const).flatMap((kind) => {
    const count = findings.filter(({ level }) => level === kind).length;
    return count > 0 ? `${count} ${kind}${count > 1 ? 's' : ''}` : [];
  });
  return counts.length > 0 ? `${counts.join(' and ')}.` : 'All is well.';
}

function parseSeconds(text: string): number {
  const seconds = Number(text);
  if (seconds > 0 && seconds <= 3600) return seconds;
  throw new InvalidArgumentError('It must be a number of seconds, up to 3600.');
}
