import { EventEmitter } from 'node:events';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../config/config.js';
import type { Store } from '../store/store.js';
import { versionOf, type Transaction } from '../store/transaction.js';
import { noChanges, type Changes } from './changes.js';
import { Rooms } from './rooms.js';
import { pinDefaults, pinLostRooms, prune } from './tidy.js';

const KEY = 'rooms';

/** Alters the changes in place, and may be called again if another process came first. */
export type Edit = (changes: Changes, tx: Transaction) => void;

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
    this.rebuild({ ...noChanges(), ...value });
  }

  async change(edit: Edit): Promise<void> {
    await this.store.update<Changes>(KEY, (stored, tx) => {
      const changes = { ...noChanges(), ...stored };
      const before = new Rooms(this.config, changes);
      edit(changes, tx);
      const after = new Rooms(this.config, changes);
      pinDefaults(changes, before, after);
      pinLostRooms(changes, before, after);
      return changes;
    });
    await this.refresh();
  }

  /** Puts a chat in a room, which comes into being if it is new. */
  async join(room: string, chat: string, alsoEdit?: Edit): Promise<void> {
    const inFile = this.config.rooms[room]?.members?.some((member) => member.chat === chat);
    await this.change((changes, tx) => {
      if (!inFile && !changes.members.some((member) => member.room === room && member.chat === chat)) {
        changes.members.push({ room, chat });
      }
      alsoEdit?.(changes, tx);
    });
  }

  /** Remembers whose a direct chat is, so that a block keeps that user from reading it. */
  async noteOwner(chat: string, user: string): Promise<void> {
    if (this.rooms.of(chat).length === 0 || this.rooms.ownerOf(chat)) return;
    await this.change(({ owners }) => void (owners[chat] = user));
  }

  /** For the daemon, at its start and now and then. It writes only if there is something to change. */
  async tidy(before: Rooms = this.rooms): Promise<void> {
    const edit = (changes: Changes): void => {
      const rooms = new Rooms(this.config, changes);
      pinDefaults(changes, before, rooms);
      pinLostRooms(changes, before, rooms);
      prune(changes, rooms, Date.now());
    };
    const stored = { ...noChanges(), ...(await this.store.get<Changes>(KEY)) };
    const tidied = structuredClone(stored);
    edit(tidied);
    if (!isDeepStrictEqual(stored, tidied)) await this.change(edit);
  }

  reconfigure(config: Config): void {
    const before = this.rooms;
    this.config = config;
    this.rebuild(before.changes);
    // At once in memory, and in the store as soon as it can be reached.
    pinDefaults(before.changes, before, this.rooms);
    pinLostRooms(before.changes, before, this.rooms);
    this.tidy(before).catch(() => {});
  }

  private rebuild(changes: Changes): void {
    this.rooms = new Rooms(this.config, changes);
    this.events.emit('change');
  }
}
