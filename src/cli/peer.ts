import type { Command } from 'commander';
import { parseAddress } from '../protocol/address.js';
import { formatKey, parsePublicKey } from '../protocol/keys.js';
import { resetPeer, trustPeer } from '../salty/peers/operator.js';
import { reportPeers, type PeerReport } from '../salty/sessions/peer-reports.js';
import { JSON_OPTION, readStorage, report, table } from './support.js';
import { change } from './support/change.js';

export function define(command: Command): void {
  command
    .command('list', { isDefault: true })
    .description('show each peer, with its protocol, state and key')
    .option(...JSON_OPTION)
    .action((_, self: Command) =>
      readStorage(self, async ({ store }) => {
        const peers = await reportPeers(store);
        const rows = [['PEER', 'WITH', 'PROTOCOL', 'STATE', 'KEY'], ...peers.map(rowOf)];
        report(self, peers, peers.length > 0 ? table(rows) : 'There are no peers yet.');
      }),
    );
  command
    .command('trust')
    .description("accept a peer's changed key, and release what was held")
    .argument('<address>')
    .argument('[key]', 'accept it only if it is this key')
    .action((address: string, given: string | undefined, _, self: Command) =>
      change(self, readStorage, async ({ store, directory: { config } }) => {
        const key = await trustPeer(store, config, addressOf(address), given && formatKey(parsePublicKey(given)));
        return `${addressOf(address)} is now pinned to ${key}.`;
      }),
    );
  command
    .command('reset')
    .description('offer a fresh session, and forget which protocol and dialect the peer has used')
    .argument('<address>')
    .action((address: string, _, self: Command) =>
      change(self, readStorage, async ({ store, directory: { config } }) => {
        const peer = addressOf(address);
        const offered = await resetPeer(store, config, peer);
        return offered ? `${peer} is offered a new session.` : `${peer} speaks v1, which has no sessions.`;
      }),
    );
}

function rowOf({ address, ours, protocol, dialect, state, key, changedKey }: PeerReport): (string | undefined)[] {
  const speaks = [protocol, protocol === 'v2' && dialect].filter(Boolean).join(' ');
  return [address, ours, speaks, state, changedKey ? `${key} → ${changedKey}` : key];
}

function addressOf(text: string): string {
  return parseAddress(text.replace(/^\s*salty:/i, ''));
}
