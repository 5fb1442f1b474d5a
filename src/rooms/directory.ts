import { EventEmitter } from 'node:events';
import type { Config } from '../config/config.js';
import type { Store } from '../store/store.js';
import { versionOf, type Transaction } from '../store/transaction.js';
import { noChanges, Rooms, type Changes } from './rooms.js';

const KEY = 'rooms';

/** The configuration and the rooms as they are now, kept in step with reloads and with other processes. */
export class Directory {
  readonly events = new EventEmitter<{ change: [] }>().setMaxListeners(0);
  rooms: Rooms;
  version = '';

  private constructor(
    private readonly store: Store,
    public config: Config,
  ) {
    this.rooms = new Rooms(config, noChanges());
  }

  static async load(store: Store, config: Config): Promise<Directory> {
    const directory = new Directory(store, config);
    await directory.refresh();
    return directory;
  }

  /** Makes a commit fail with `ConflictError` if it was routed by rooms that have changed since. */
  guard(tx: Transaction): Transaction {
    return tx.expect(KEY, this.version);
  }

  async refresh(): Promise<void> {
    const start = await this.store.query(KEY, (redis, key) => redis.getrange(key, 0, 63));
    if (versionOf(start) === this.version) return;
    const { value, version } = await this.store.read<Changes>(KEY);
    this.version = version;
    this.rebuild(value ?? noChanges());
  }

  /** `edit` alters the changes in place, and may be called again if another process came first. */
  async change(edit: (changes: Changes, tx: Transaction) => void): Promise<void> {
    await this.store.update<Changes>(KEY, (changes = noChanges(), tx) => {
      edit(changes, tx);
      return changes;
    });
    await this.refresh();
  }

  /** Puts a chat in a room, which comes into being if it is new. */
  async join(room: string, chat: string, alsoEdit?: (changes: Changes, tx: Transaction) => void): Promise<void> {
    await this.change((changes, tx) => {
      if (!changes.members.some((member) => member.room === room && member.chat === chat)) {
        changes.members.push({ room, chat });
      }
      if (chat in changes.current && !this.rooms.current(chat)) delete changes.current[chat];
      alsoEdit?.(changes, tx);
    });
  }

  reconfigure(config: Config): void {
    this.config = config;
    this.rebuild(this.rooms.changes);
  }

  private rebuild(changes: Changes): void {
    this.rooms = new Rooms(this.config, changes);
    this.events.emit('change');
  }
}
