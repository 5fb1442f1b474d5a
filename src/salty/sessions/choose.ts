// The one place that chooses the protocol, the session and the format for an outgoing message. It encrypts it once.
import { Failure } from '../../contract/failure.js';
import { encrypt } from '../../protocol/ratchet/session.js';
import { formatWire } from '../../protocol/ratchet/wire.js';
import type { PeerState } from '../peers/peer-state.js';
import type { Format, Prepared } from '../records.js';
import { keep, mayBeDropped, startResending, type About } from './kept.js';
import { pauseAfterBreak } from './mend.js';
import { canSendOn, findSession, makeOffer, signcrypt } from './sessions.js';

/** The Go client cannot read past a gap of 32 messages. */
const MAX_GAP = 30;
/** Whatever ends a hold also wakes the lane, so this is only a safety net. */
const HOLD_MS = 120_000;

export interface Outgoing {
  /** The same on every attempt at this message. */
  attempt: string;
  about: About;
  line(format: Format): string;
  /** It was kept, and goes ahead of all that is new. */
  isResent?: boolean;
}

/** Returns what to send, or the reason to hold the message. `key` is the peer's pinned key. */
export function prepare(state: PeerState, key: string, outgoing: Outgoing): Prepared | Failure {
  const { conversation, address } = state;
  const { attempt, about } = outgoing;
  if (conversation.kept?.due && !outgoing.isResent) {
    startResending(state);
    return waiting(`first sending again what ${address} could not read`);
  }
  const last = conversation.prepared;
  const isRetry = last?.attempt === attempt && isReadable(state, last, key);
  if (isRetry && (!outgoing.isResent || last.channel === conversation.sending)) return last;

  const common = { attempt, recipientKey: key };
  if (state.protocol === 'v1') {
    return (conversation.prepared = {
      ...common,
      body: signcrypt(state, key, outgoing.line(state.formatIn())),
      gap: 0,
    });
  }

  // The session that the peer last offered or used.
  const stored = findSession(state, conversation.sending);
  const gap = last?.refused && last.channel === stored?.id ? last.gap + 1 : 0;
  if (!stored || !canSendOn(state, stored) || gap >= MAX_GAP) return hold(state, key);
  if (stored.unposted) return waiting(`waiting for our Ack to reach ${address}`);
  const pauseMs = pauseAfterBreak(state, stored);
  if (pauseMs > 0) return waiting(`waiting for ${address} to accept`, pauseMs);

  const line = outgoing.line(state.formatIn(stored.session.dialect));
  const { session, message } = encrypt(stored.session, line);
  stored.session = session;
  if (state.isMember && mayBeDropped(stored)) keep(state, { attempt, about, line, on: stored.id });
  return (conversation.prepared = { body: formatWire(message), channel: stored.id, gap, ...common });
}

/** When the peer may have lost the session, a possible repeat is better than a possible loss. */
function isReadable(state: PeerState, { recipientKey, channel: id }: Prepared, key: string): boolean {
  if (recipientKey !== key) return false;
  if (id === undefined) return true;
  const stored = findSession(state, id);
  return stored !== undefined && !stored.doubted && !stored.retired;
}

function hold(state: PeerState, key: string): Failure {
  const { conversation, address, ours } = state;
  if (conversation.awaiting?.key !== key || conversation.awaiting.until < Date.now()) makeOffer(state, key);
  if (conversation.awaiting?.what === 'data') {
    return waiting(`waiting for ${address} to write, which shows the dialect of their client`);
  }
  return conversation.offers.some(({ early }) => early.length > 0)
    ? waiting(`waiting for ${address} to type /chat ${ours}, since their client writes but has not sent its Ack`)
    : waiting(`waiting for ${address} to accept`);
}

function waiting(reason: string, retryAfterMs: number = HOLD_MS): Failure {
  return new Failure('wait', reason, { retryAfterMs });
}
