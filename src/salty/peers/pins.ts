// Trust on first use.
import { Failure } from '../../contract/failure.js';
import type { PeerState } from './peer-state.js';
import { senderLane, signerKey } from '../records.js';
import { noteStranger } from './strangers.js';

const RECHECK_MS = 10_000;

/** Compares the key that discovery gives with the pin. Returns the reason to hold the peer's traffic, if any. */
export function checkPin(state: PeerState, published: string): Failure | undefined {
  const { address, peer, settings } = state;
  if (published === (settings.key ?? peer.key ?? published)) return void pin(state, published);

  const remedy = settings.key ? `change salty.peers.${address}.key` : `run \`saltbridge peer trust ${address}\``;
  if (peer.changedKey !== published) {
    state.remember({ changedKey: published });
    const news = `The key of ${address} has changed to ${published}, so messages to and from them are held.`;
    // Or else anybody could fill the admins' chats.
    if (state.isMember) state.work.warnings.push(`${news} Check it with them, then ${remedy}.`);
    else state.drop(news);
  }
  return new Failure('wait', `the key of ${address} has changed; to accept it, ${remedy}`, {
    retryAfterMs: RECHECK_MS,
  });
}

export function pin(state: PeerState, key: string): void {
  const { address, peer, work, isMember } = state;
  const old = peer.key;
  if (old === key && !peer.changedKey) return;
  state.remember({ key, changedKey: undefined });
  state.release();
  work.write((tx) => {
    const index = (): void => void tx.set(signerKey(key), address);
    // Anybody can publish somebody else's key as their own.
    if (isMember) index();
    else tx.unless([signerKey(key)], index);
    if (!isMember) noteStranger(tx, address);
    for (const claimed of [address, state.ours]) {
      for (const held of new Set([key, old ?? key])) tx.wake(senderLane(claimed, held));
    }
  });
  if (old === undefined || old === key) return;
  // A new key may mean another client. An Ack in the old one's dialect would start a session that it cannot read.
  const protocol = peer.protocol === 'v1' ? 'v1' : undefined;
  state.remember({ former: { key: old, until: Date.now() }, protocol, dialect: undefined });
}

/** Whether a key spoke for the peer when a message arrived. */
export function wasPinned({ peer, settings }: PeerState, key: string, arrivedAt: number): boolean {
  return key === (settings.key ?? peer.key) || (key === peer.former?.key && arrivedAt <= peer.former.until);
}
