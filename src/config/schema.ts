import type { Environment } from './environment.js';
import type { Fields, Settings } from './fields.js';
import { SALTY } from './salty-schema.js';

export const LEVELS = ['blocked', 'guest', 'user', 'admin'] as const;
export type Level = (typeof LEVELS)[number];

const PORT = { type: 'integer', min: 0, max: 65535, doc: '0 picks a free port.' } as const;
const HOST = { type: 'string', default: '127.0.0.1', doc: 'The address to listen on.' } as const;
const NODES = { type: 'list', of: { type: 'string', required: true, doc: '`host:port`' } } as const;

const REDIS = {
  url: { type: 'string', env: 'REDIS_URL', doc: "`redis://…`, `rediss://…` or a socket's path." },
  sentinels: { ...NODES, doc: 'Sentinels, in place of `url`.' },
  master: { type: 'string', default: 'mymaster', doc: 'The name that the sentinels know the master by.' },
  cluster: { ...NODES, doc: 'Some nodes of a cluster, in place of `url`.' },
  username: { type: 'string', doc: 'For Redis ACLs.' },
  password: { type: 'string', env: 'SALTBRIDGE_REDIS_PASSWORD', doc: 'When it is not in `url`.' },
  tls: { type: 'boolean', default: false, doc: 'Use TLS with `sentinels` or `cluster`.' },
  prefix: { type: 'string', default: 'saltbridge', doc: 'Keeps separate bridges apart in one Redis.' },
} as const satisfies Fields;

export const ADAPTER = {
  type: { type: 'string', doc: 'A built-in adapter, or a path or package. Defaults to the name.' },
  pace: { type: 'boolean', default: true, doc: "Keep within the network's limits. A 429 is obeyed either way." },
  proxy: {
    type: 'string',
    doc: 'An `http://`, `https://` or `socks5://` proxy. Defaults to HTTPS_PROXY, less NO_PROXY and loopback.',
  },
} as const satisfies Fields;

const MEMBER = {
  chat: { type: 'string', required: true, doc: '`adapter:id`' },
  direction: {
    type: 'string',
    choices: ['both', 'in', 'out'],
    default: 'both',
    doc: '`in` only speaks, `out` only listens.',
  },
} as const satisfies Fields;

const IGNORE = {
  bots: { type: 'boolean', default: false, doc: 'Those of all bots.' },
  users: { type: 'list', of: { type: 'string', required: true, doc: '`adapter:id`' }, doc: 'Those of these users.' },
  patterns: {
    type: 'list',
    of: { type: 'string', required: true, verbatim: true, doc: 'A regular expression, in the syntax of RE2.' },
    doc: 'Those whose text matches.',
  },
} as const satisfies Fields;

export const ROOM = {
  address: { type: 'string', doc: "Makes the room a Salty contact of its own, on the bridge's domain." },
  open: { type: 'boolean', default: false, doc: 'Anyone at `user` level may `!join`.' },
  members: {
    type: 'list',
    doc: 'The chats that hear each other.',
    of: { type: 'section', fields: MEMBER, shorthand: 'chat', doc: 'A chat, or a chat with a direction.' },
  },
  threads: {
    type: 'string',
    choices: ['off', 'inline', 'mirror'],
    default: 'off',
    doc: "`inline` relays the members' public threads under their names. `mirror` makes matching threads.",
  },
  pings: { type: 'boolean', default: false, doc: 'A reply, or `@name`, notifies that person on their own network.' },
  moderation: {
    type: 'boolean',
    default: false,
    doc: "A moderator's delete of one copy removes the message everywhere.",
  },
  label: { type: 'string', doc: 'How senders are shown, with `{name}` and `{network}`.' },
  ignore: { type: 'section', fields: IGNORE, doc: 'Messages that the room does not hear.' },
} as const satisfies Fields;

export const COMMAND = {
  run: {
    type: 'list',
    of: { type: 'string', required: true, verbatim: true, doc: 'A word.' },
    doc: 'A program and its arguments.',
  },
  url: { type: 'url', doc: 'Gets a signed POST; its answer is the reply.' },
  secret: { type: 'string', doc: "Signs the POST to `url`. Without it, the bridge's own key does." },
  type: { type: 'string', doc: 'The path or package of a command plugin.' },
  level: { type: 'string', choices: ['guest', 'user', 'admin'], default: 'admin', doc: 'Who may run it.' },
  rooms: { type: 'list', of: { type: 'string', required: true, doc: 'A room.' }, doc: 'Only in these rooms.' },
  help: { type: 'string', doc: 'One line for `!help` and the menus.' },
  reply: { type: 'string', choices: ['chat', 'room', 'private'], default: 'chat', doc: 'Who sees the answer.' },
  timeoutSeconds: { type: 'integer', min: 1, max: 3600, default: 60, doc: 'It is stopped after this long.' },
  env: {
    type: 'map',
    key: 'NAME',
    of: { type: 'string', required: true, doc: 'Its value.' },
    doc: 'Variables for `run`.',
  },
} as const satisfies Fields;

export const SCHEMA = {
  address: {
    type: 'string',
    default: 'bridge@localhost',
    env: 'SALTBRIDGE_ADDRESS',
    doc: "The bridge's Salty address.",
  },
  publicUrl: {
    type: 'url',
    env: 'SALTBRIDGE_PUBLIC_URL',
    doc: 'Where others reach the public listener. Plain http only on loopback.',
  },
  dataDir: {
    type: 'string',
    default: './data',
    env: 'SALTBRIDGE_DATA_DIR',
    doc: 'Holds the store key, the managed Redis and files.',
  },
  storeKey: {
    type: 'string',
    env: 'SALTBRIDGE_STORE_KEY',
    doc: 'At least 32 random characters, in place of `store.key` in `dataDir`.',
  },
  log: {
    type: 'section',
    doc: 'Logs go to standard output: readable on a terminal, JSON otherwise.',
    fields: {
      level: {
        type: 'string',
        choices: ['trace', 'debug', 'info', 'warn', 'error'],
        default: 'info',
        env: 'SALTBRIDGE_LOG_LEVEL',
        doc: 'No level logs message text or secrets.',
      },
    },
  },
  http: {
    type: 'section',
    doc: 'The public listener: discovery, inboxes, hooks, files and health.',
    fields: {
      host: { ...HOST, env: 'SALTBRIDGE_HTTP_HOST' },
      port: { ...PORT, default: 8470, env: 'SALTBRIDGE_HTTP_PORT' },
      trustProxy: {
        type: 'boolean',
        default: false,
        env: 'SALTBRIDGE_HTTP_TRUST_PROXY',
        doc: 'Believe `X-Forwarded-For` from any address, not only from loopback.',
      },
    },
  },
  admin: {
    type: 'section',
    doc: 'The admin listener: status page and metrics.',
    fields: {
      host: { ...HOST, env: 'SALTBRIDGE_ADMIN_HOST' },
      port: { ...PORT, default: 8471, env: 'SALTBRIDGE_ADMIN_PORT' },
      token: { type: 'string', env: 'SALTBRIDGE_ADMIN_TOKEN', doc: 'Required when `host` is not loopback.' },
    },
  },
  redis: { type: 'section', doc: 'Without `url`, `sentinels` or `cluster`, the daemon runs its own.', fields: REDIS },
  relay: {
    type: 'section',
    doc: 'How messages are passed on.',
    fields: {
      merge: { type: 'boolean', default: true, doc: 'Merge a backlog into fewer posts.' },
      linkDays: {
        type: 'integer',
        min: 1,
        default: 30,
        doc: 'How long edits, replies and reactions find their message.',
      },
    },
  },
  files: {
    type: 'section',
    doc: 'Files in transit, and those behind `/media` links.',
    fields: {
      maxMegabytes: { type: 'integer', min: 0, default: 100, doc: 'A larger file becomes a note.' },
      quotaMegabytes: {
        type: 'integer',
        min: 0,
        default: 2048,
        doc: 'Beyond this, files over a day old make way; failing that, new ones become notes.',
      },
      days: { type: 'integer', min: 1, default: 30, doc: 'How long a file is kept.' },
    },
  },
  limits: {
    type: 'section',
    doc: 'What one unreachable chat may take up in Redis.',
    fields: {
      laneLength: { type: 'integer', min: 1, default: 200_000, doc: 'Messages waiting for one chat.' },
      laneMegabytes: { type: 'integer', min: 1, default: 128, doc: 'Their total size.' },
    },
  },
  salty: { type: 'section', doc: 'The Salty network.', fields: SALTY },
  adapters: {
    type: 'map',
    key: 'NAME',
    doc: 'The other networks. DISCORD_TOKEN and TELEGRAM_TOKEN each set one up.',
    of: { type: 'section', fields: ADAPTER, open: true, doc: 'An adapter, with the settings of its type.' },
  },
  rooms: {
    type: 'map',
    key: 'NAME',
    doc: 'With none, there is an open room called `lobby`.',
    of: { type: 'section', fields: ROOM, doc: 'A room.' },
  },
  permissions: {
    type: 'map',
    key: 'ADAPTER:USER',
    doc: 'Levels by user id. `*` matches anything, and the most specific entry wins. The default is `guest`.',
    of: { type: 'string', choices: LEVELS, required: true, doc: 'A level.' },
  },
  commands: {
    type: 'map',
    key: 'NAME',
    doc: 'Your own chat commands.',
    of: { type: 'section', fields: COMMAND, open: true, doc: 'A command, with one of `run`, `url` and `type`.' },
  },
} as const satisfies Fields;

export interface Config extends Settings<typeof SCHEMA> {
  /** The folder of the configuration file, which relative paths and `.env` go by. */
  folder: string;
  /** Absent when there is none. */
  file?: string;
  env: Environment;
}

export type RoomSettings = Settings<typeof ROOM>;
export type Member = Settings<typeof MEMBER>;
export type CommandSettings = Settings<typeof COMMAND>;
