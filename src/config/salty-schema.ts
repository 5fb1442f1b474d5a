import type { Fields } from './fields.js';

const PEER = {
  protocol: { type: 'string', choices: ['auto', 'v1', 'v2'], default: 'auto', doc: 'The protocol to speak.' },
  dialect: { type: 'string', choices: ['auto', 'go', 'spec'], default: 'auto', doc: 'The dialect of v2.' },
  format: {
    type: 'string',
    choices: ['auto', 'markdown', 'plain'],
    default: 'auto',
    doc: 'How text is written and read. `auto` is plain on `go` sessions, and else Markdown.',
  },
  key: { type: 'string', doc: 'Accept only this key (`kex1…` or an SSB multikey).' },
} as const satisfies Fields;

const LIMITS = {
  memberRate: {
    type: 'integer',
    min: 1,
    default: 5000,
    doc: 'Messages a second from one member at one client address.',
  },
  strangerRate: {
    type: 'integer',
    min: 1,
    default: 10,
    doc: 'Messages a second from strangers at one client address. All strangers together get five times as many.',
  },
  requestRate: {
    type: 'integer',
    min: 1,
    default: 100,
    doc: "Requests a second from one client address for hosted users' inboxes and documents.",
  },
  discoveryRate: { type: 'integer', min: 1, default: 10, doc: 'Look-ups a second of all strangers together.' },
  strangers: { type: 'integer', min: 1, default: 1000, doc: 'Strangers remembered, and their messages waiting.' },
  inboxLength: { type: 'integer', min: 1, default: 50_000, doc: "Members' unread messages in the bridge's inbox." },
  userMessages: { type: 'integer', min: 1, default: 5000, doc: 'Messages kept for each hosted user.' },
} as const satisfies Fields;

export const SALTY = {
  inbox: {
    type: 'string',
    choices: ['hosted', 'broker'],
    default: 'hosted',
    env: 'SALTBRIDGE_SALTY_INBOX',
    doc: '`broker` polls the endpoint that our own address resolves to.',
  },
  keyFile: { type: 'string', env: 'SALTBRIDGE_SALTY_KEY_FILE', doc: 'A key to import on the first start.' },
  pollMs: { type: 'integer', min: 100, default: 1000, doc: 'How often a broker is polled.' },
  discoverySeconds: { type: 'integer', min: 1, default: 300, doc: 'How long a discovery document is cached.' },
  dnsServers: {
    type: 'list',
    doc: "For discovery, in place of the system's.",
    of: { type: 'string', required: true, doc: 'An IP address, with or without a port.' },
  },
  proxy: {
    type: 'string',
    doc: 'An http, https or socks5 proxy for discovery, inboxes and the broker, in place of `HTTPS_PROXY`.',
  },
  hosts: {
    type: 'map',
    key: 'DOMAIN',
    doc: 'Skips DNS for these domains. The only way to reach plain http or a private address.',
    of: { type: 'url', required: true, doc: 'Where its discovery documents are served.' },
  },
  peers: {
    type: 'map',
    key: 'ADDRESS',
    doc: 'Settings for single peers.',
    of: { type: 'section', fields: PEER, doc: 'A peer.' },
  },
  limits: { type: 'section', doc: 'Bounds on what others can ask of the bridge.', fields: LIMITS },
} as const satisfies Fields;
