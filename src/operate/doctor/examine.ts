import type { Config } from '../../config/config.js';
import { withDeadline } from '../../config/deadline.js';
import { UserError } from '../../config/user-error.js';
import type { Finding } from '../../contract/adapter.js';
import { Directory } from '../../rooms/directory.js';
import { noChanges } from '../../rooms/changes.js';
import { Rooms } from '../../rooms/rooms.js';
import { openStorage, type Storage } from '../../store/open.js';
import { checkAdapter, checkCommands, checkConfiguration, checkSalty, checkStore } from './checks.js';
import { failuresOf } from './findings.js';
import { checkPorts } from './ports.js';

type Check = () => Promise<Finding[]> | Finding[];

export interface Topic {
  name: string;
  findings: Finding[];
}

interface Examination {
  /** How long each network may take to answer. */
  seconds: number;
  /** Throws what a daemon would at its start. */
  loadCommands: (config: Config) => Promise<unknown>;
  announce: (news: string) => void;
}

/** The managed Redis may have to be fetched, or to load its file. */
const STORE_SECONDS = 60;

const NOT_CHECKED: Finding = {
  level: 'warning',
  text: 'Without the store, Salty and the chats that were linked in chat are not checked',
  fix: 'Mend the store, and run doctor again.',
};

/** Runs every check, and creates nothing. */
export async function examine(config: Config, { seconds, loadCommands, announce }: Examination): Promise<Topic[]> {
  let storage: Storage | undefined;
  let directory: Directory | undefined;
  const stored = await attempt('store', Math.max(seconds, STORE_SECONDS), async () => {
    storage = await openStorage(config, 'reader', announce);
    directory = await Directory.load(storage.store, config);
    return checkStore(storage, config);
  });
  try {
    const store = storage?.store;
    const rooms = directory?.rooms ?? new Rooms(config, noChanges());
    // Before the others, since a check of publicUrl must not find the port briefly taken.
    const ports = await attempt('listeners', seconds, () => checkPorts(config, store));
    const topics = await Promise.all([
      attempt('configuration', seconds, () => checkConfiguration(config, rooms)),
      Promise.resolve(stored),
      Promise.resolve(ports),
      attempt('salty', seconds, () => (store && directory ? checkSalty(store, directory) : [NOT_CHECKED])),
      ...Object.keys(config.adapters).map((name) => attempt(name, seconds, () => checkAdapter(name, config, rooms))),
      attempt('commands', seconds, () => checkCommands(config, loadCommands)),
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
