import type { Fields } from './fields.js';

const PEER = {
  protocol: { type: 'string', choices: ['auto', 'v1', 'v2'], default: 'auto', doc: 'The protocol to speak.' },
  dialect: { type: 'string', choices: ['auto', 'go', 'spec'], default: 'auto', doc: 'The dialect of v2.' },
  key: { type: 'string', doc: 'Accept only this key (`kex1…` or an SSB multikey).' },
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
} as const satisfies Fields;
