// Chooses the protocol and session for an outgoing message, and encrypts it once.
import { parsePublicKey } from '../../protocol/keys.js';
import { encrypt } from '../../protocol/ratchet/session.js';
import { formatWire } from '../../protocol/ratchet/wire.js';
import { armor } from '../../protocol/saltpack/armor.js';
import { seal } from '../../protocol/saltpack/signcryption.js';
import { Failure } from '../../contract/failure.js';
import { canSendOn, findSession, makeOffer } from './sessions.js';
import type { PeerState } from '../peers/peer-state.js';
import type { Prepared } from '../records.js';

/** The Go client cannot read past a gap of 32 messages. */
const MAX_GAP = 30;
/** Whatever ends a hold also wakes the lane, so this is only a safety net. */
const HOLD_MS = 120_000;

/** Returns what to send, or the reason to hold the message. `key` is the peer's pinned key. */
export function prepare(state: PeerState, key: string, attempt: string, line: string): Prepared | Failure {
  const { conversation, settings, peer, identity } = state;
  const last = conversation.prepared;
  if (last?.attempt === attempt && isReadable(state, last, key)) return last;

  const common = { attempt, recipientKey: key };
  if ((settings.protocol === 'auto' ? peer.protocol : settings.protocol) === 'v1') {
    const body = armor(seal(line, { sender: identity, recipients: [parsePublicKey(key)] }));
    return (conversation.prepared = { ...common, body, gap: 0 });
  }

  const stored = findSession(state, conversation.sending);
  const gap = last?.refused && last.channel === stored?.id ? last.gap + 1 : 0;
  if (!stored || !canSendOn(state, stored) || gap >= MAX_GAP) return hold(state, key);
  if (stored.unposted) return waiting(`waiting for our Ack to reach ${state.address}`);
  const { session, message } = encrypt(stored.session, line);
  stored.session = session;
  return (conversation.prepared = { ...common, body: formatWire(message), channel: stored.id, gap });
}

/** When the peer may have lost the session, a possible repeat is better than a possible loss. */
function isReadable(state: PeerState, { recipientKey, channel: id }: Prepared, key: string): boolean {
  if (recipientKey !== key) return false;
  if (id === undefined) return true;
  const stored = findSession(state, id);
  return stored !== undefined && !stored.doubted && !stored.retired;
}

function hold(state: PeerState, key: string): Failure {
  const { conversation, address } = state;
  const { awaiting } = conversation;
  if (awaiting?.key !== key || awaiting.until < Date.now()) makeOffer(state, key);
  return conversation.awaiting?.what === 'data'
    ? waiting(`waiting for ${address} to write, which shows the dialect of their client`)
    : waiting(`waiting for ${address} to accept`);
}

function waiting(reason: string): Failure {
  return new Failure('wait', reason, { retryAfterMs: HOLD_MS });
}
