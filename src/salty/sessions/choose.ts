// Chooses the protocol and session for an outgoing message, and encrypts it once.
import { parsePublicKey } from '../../protocol/keys.js';
import { encrypt } from '../../protocol/ratchet/session.js';
import { formatWire } from '../../protocol/ratchet/wire.js';
import { armor } from '../../protocol/saltpack/armor.js';
import { seal } from '../../protocol/saltpack/signcryption.js';
import { Failure } from '../../contract/failure.js';
import { canSendOn, findChannel, makeOffer } from './sessions.js';
import type { Dossier } from '../peers/peer-state.js';
import type { Prepared } from '../records.js';

/** The Go client cannot read past a gap of 32 messages. */
const MAX_GAP = 30;
/** Whatever ends a hold also wakes the lane, so this is only a safety net. */
const HOLD_MS = 120_000;

/** Returns what to send, or the reason to hold the message. `key` is the peer's pinned key. */
export function prepare(dossier: Dossier, key: string, attempt: string, line: string): Prepared | Failure {
  const { conversation, settings, peer, identity } = dossier;
  const last = conversation.prepared;
  if (last?.attempt === attempt && isReadable(dossier, last, key)) return last;

  const common = { attempt, recipientKey: key };
  if ((settings.protocol === 'auto' ? peer.protocol : settings.protocol) === 'v1') {
    const body = armor(seal(line, { sender: identity, recipients: [parsePublicKey(key)] }));
    return (conversation.prepared = { ...common, body, gap: 0 });
  }

  const channel = findChannel(dossier, conversation.sending);
  const gap = last?.refused && last.channel === channel?.id ? last.gap + 1 : 0;
  if (!channel || !canSendOn(dossier, channel) || gap >= MAX_GAP) return hold(dossier, key);
  if (channel.unposted) return waiting(`waiting for our Ack to reach ${dossier.address}`);
  const { session, message } = encrypt(channel.session, line);
  channel.session = session;
  return (conversation.prepared = { ...common, body: formatWire(message), channel: channel.id, gap });
}

/** When the peer may have lost the session, a possible repeat is better than a possible loss. */
function isReadable(dossier: Dossier, { recipientKey, channel: id }: Prepared, key: string): boolean {
  if (recipientKey !== key) return false;
  if (id === undefined) return true;
  const channel = findChannel(dossier, id);
  return channel !== undefined && !channel.doubted && !channel.retired;
}

function hold(dossier: Dossier, key: string): Failure {
  const { conversation, address } = dossier;
  const { awaiting } = conversation;
  if (awaiting?.key !== key || awaiting.until < Date.now()) makeOffer(dossier, key);
  return conversation.awaiting?.what === 'data'
    ? waiting(`waiting for ${address} to write, which shows the dialect of their client`)
    : waiting(`waiting for ${address} to accept`);
}

function waiting(reason: string): Failure {
  return new Failure('wait', reason, { retryAfterMs: HOLD_MS });
}
