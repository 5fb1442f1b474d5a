import type { Readable } from 'node:stream';
import type { Logger } from 'pino';
import type { Fields, Settings } from '../config/fields.js';
import type { Attachment, InboundEvent } from './events.js';
import type { Post, Upload } from './post.js';
import type { Route } from './route.js';

/** The default export of an adapter's module. */
export interface AdapterPlugin<F extends Fields = Fields> {
  /** Its keys under `adapters.NAME`, beside `type`, `pace` and `proxy`, which every adapter has. */
  settings: F;
  /** Says what is wrong with settings that have the right types, if anything is, as `key: problem`. */
  checkSettings?(settings: AdapterSettings<F>): Promise<string | undefined> | string | undefined;
  /** Says what is wrong with a chat id from the configuration, if anything is. */
  checkChat?(chat: string, settings: AdapterSettings<F>): string | undefined;
  /** The one spelling of a chat's or user's id as a person wrote it. The adapter's events must use it too. */
  normaliseId?(id: string): string;
  /** Must not connect to anything yet. Called again when a reload changes the settings. */
  create(settings: AdapterSettings<F>, context: AdapterContext): Adapter;
  /** For `saltbridge doctor` and `init`: tries the settings against the network, changing nothing there. */
  diagnose?(settings: AdapterSettings<F>, chats: string[]): Promise<Finding[]>;
}

export type AdapterSettings<F> = Settings<F> & Omit<{ proxy?: string; pace?: boolean }, keyof F>;

/** Returns the plugin as it is, with the types of its settings worked out from their declaration. */
export function defineAdapter<const F extends Fields>(plugin: AdapterPlugin<F>): AdapterPlugin<F> {
  return plugin;
}

export interface Finding {
  level: 'ok' | 'warning' | 'failure';
  text: string;
  fix?: string;
}

/**
 * One network. The sending methods throw `Failure`, and never retry by themselves. Calls for one chat come one at
 * a time, in order, on any daemon. The core stands in with text for each optional method that is missing.
 */
export interface Adapter {
  /** Shown after senders' names. */
  network: string;
  capabilities: Capabilities;
  routes?: Route[];
  /** Receives until `source.signal` aborts. Runs on one daemon at a time, and again, with backoff, if it throws. */
  listen?(source: Source): Promise<void>;
  send(post: Post, attempt: Attempt): Promise<Copy>;
  /** Replaces the text. `post.files` are the ones that the copy already has. */
  edit?(copy: Copy, post: Post, attempt: Attempt): Promise<void>;
  /** Succeeds when the message is gone already. With `copy.foreign`, it is somebody else's. */
  delete?(copy: Copy, chat: string, attempt: Attempt): Promise<void>;
  /** Resolves to false when the network has no such emoji. */
  react?(reaction: Reaction, attempt: Attempt): Promise<boolean>;
  download?(file: Attachment, signal: AbortSignal): Promise<Readable>;
  /**
   * Starts a public thread or topic, and resolves to its `Thread.id`. On an `uncertain` attempt it must not make a
   * second: it finds the first, or refuses the extra `thread`, as it does where the chat can have none.
   */
  createThread?(chat: string, name: string, attempt: Attempt): Promise<string>;
  renameThread?(chat: string, thread: string, name: string, attempt: Attempt): Promise<void>;
  /** Looks a chat up. Throws a `paused` failure that says why, if the bot cannot be in it. */
  describeChat?(chat: string, signal: AbortSignal): Promise<{ title?: string }>;
  /** The length of a post as the network counts it. The default is that of `signed(post)`. */
  measure?(post: Post): number;
  /** The id of the private chat with a user, if they can have one. */
  directChat?(user: string): string | undefined;
}

export interface Capabilities {
  /** The most that `measure` may give for one post. */
  textLimit: number;
  replies?: boolean;
  /** It can post in a thread of a chat. */
  threads?: boolean;
  /** It can notify the users in `Post.mentions`. */
  mentions?: boolean;
  /** `delete` can remove other people's messages, where the bot has the right. */
  moderation?: boolean;
  /** Each post is one line. A message of more lines than this is cut, and links to the whole, given a `publicUrl`. */
  maxLines?: number;
  /** Calls need the connection that `listen` holds, so they are made only on the daemon that listens. */
  sendsOnListener?: boolean;
  /** `listen` calls `source.alive` at least this often, in milliseconds. If it does not, it is started again. */
  heartbeatMs?: number;
  /** A backlog may be merged into fewer posts. */
  merge?: boolean;
  /** Files that do not fit, and all files where this is absent, arrive as links. */
  files?: {
    /** For one file, and for all the files of one post together. */
    maxBytes: number;
    maxCount: number;
    /** Takes the place of `textLimit` on a post with files. */
    captionLimit: number;
    /** Only neighbours of the same group share a post; undefined goes alone. The default is one group. */
    group?(file: Upload): string | undefined;
  };
  /** False for a chat that only speaks. */
  listens?(chat: string): boolean;
  /** The network's rate limits on a chat. The core keeps within them, across daemons. */
  pace?(chat: string): Pace[];
}

/** At most `count` calls in any `ms`, among all chats that name the same bucket. */
export interface Pace {
  bucket: string;
  count: number;
  ms: number;
}

export interface Attempt {
  /** The same on every attempt at one call, and on no other. At most 25 characters of base64url. */
  key: string;
  /** An earlier attempt may have gone through. */
  uncertain: boolean;
  /** When the message was queued, in milliseconds. No attempt was made before that. */
  queuedAt: number;
  /** The id of the last post that is known to have reached this chat. */
  lastId?: string;
  /** Aborts when the call has taken too long. */
  signal: AbortSignal;
}

/** A post as it exists on a network. */
export interface Copy {
  id: string;
  /** Further ids, when the network made several messages of the post. */
  aliases?: string[];
  /** Whatever the adapter needs to edit or delete it later. */
  memo?: string;
  /** Set by the core: the thread that it is in. */
  thread?: string;
  /** Set by the core: it is the original of a message that a moderator removed, and has nothing but ids. */
  foreign?: boolean;
}

/** The bridge's own reaction stands for everybody on other networks who chose that emoji. */
export interface Reaction {
  chat: string;
  thread?: string;
  id: string;
  /** The multihash of the message. */
  message: string;
  emoji: string;
  added: boolean;
  /** All that should show after this change, oldest first. */
  current: string[];
}

/**
 * Stores events and changes to the adapter's state (undefined deletes a key) in one commit. Acknowledge the
 * source only after it resolves. It rejects with a `Failure` while the store is away or full; repeating it is safe.
 */
export type Accept = (events: InboundEvent[], state?: Record<string, unknown>) => Promise<void>;

export interface Source {
  /** Refuses once another daemon has taken over. */
  accept: Accept;
  signal: AbortSignal;
  /** Tells the status page that the connection is up. */
  connected(): void;
  /** The opposite, for an adapter that reconnects by itself. */
  disconnected(problem: string): void;
  /** The network has just answered, or sent something. See `heartbeatMs`. */
  alive(): void;
}

export interface AdapterContext {
  /** The name under `adapters`. */
  name: string;
  log: Logger;
  /** Aborts when the adapter is stopped or replaced. */
  signal: AbortSignal;
  accept: Accept;
  /** Small values that are sealed, durable and shared between daemons. */
  state: {
    get<T>(key: string): Promise<T | undefined>;
    set(key: string, value: unknown, ttlMs?: number): Promise<void>;
  };
  /** Runs `work` on one daemon at a time. Throws a `wait` failure while somebody else has the turn. */
  exclusively<T>(key: string, work: () => Promise<T>): Promise<T>;
  /** The ids of this adapter's chats that are in a room. */
  chats(): ReadonlySet<string>;
  /** Whether any room hears the chat. `accept` drops the messages of one that nobody hears. */
  isHeard(chat: string): boolean;
  /** Whether a room that hears the chat relays its threads too. */
  hearsThreads(chat: string): boolean;
  /** For the network's command menu. */
  commands(): { name: string; help: string }[];
  /** Calls back after `chats` or `commands` may have changed, until `signal` aborts. */
  onChange(listener: () => void, signal: AbortSignal): void;
  /** Tells the operator of a set-up mistake and its fix: in the log, the status and the admins' chats, once a day. */
  warn(problem: string): void;
  /** Keeps something that arrived and cannot be read as a dead letter, so that what follows it can flow on. */
  setAside(chat: string, cause: string, item: unknown): Promise<void>;
}
