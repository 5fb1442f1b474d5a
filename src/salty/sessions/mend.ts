// What is done about Data that cannot be read: it has come before its session's Ack, or it does not decrypt.
import { ProtocolError } from '../../protocol/errors.js';
import { formatLine } from '../../protocol/lines.js';
import { formatKey } from '../../protocol/keys.js';
import type { Data } from '../../protocol/ratchet/wire.js';
import { tell } from '../../relay/delivery.js';
import type { PeerState } from '../peers/peer-state.js';
import { DAY_MS, type OwnOffer, type StoredSession } from '../records.js';
import { addOffer, findSession, MAX_OFFER_DAYS, queueHandshake, signcrypt } from './sessions.js';

const MAX_EARLY = { member: { count: 500, bytes: 256 * 1024 }, stranger: { count: 32, bytes: 16 * 1024 } };
const HOUR_MS = 3_600_000;
const MAX_MENDS_AN_HOUR = 3;
/** Enough for a client that accepts by itself, which then gets nothing twice. */
const PAUSE_MS = 3000;
const OUT_OF_STEP = 'Your session is out of step, so any lines that you have just typed did not arrive.';
const LOST = 'Some of your lines could not be decrypted, and did not arrive.';

/** The Go client writes on an Offer at once, but posts its Ack only when its user types `/chat` again. */
export function keepEarly(state: PeerState, offer: OwnOffer, data: Data): void {
  const { conversation, ours } = state;
  const limit = MAX_EARLY[state.isMember ? 'member' : 'stranger'];
  const all = [...conversation.offers.flatMap(({ early }) => early), data];
  if (all.length > limit.count || all.reduce((sum, { ciphertext }) => sum + ciphertext.length, 0) > limit.bytes) {
    offer.overflowed = true;
    throw new ProtocolError('too-large', "Too much has come ahead of the session's Ack.");
  }
  if (offer.early.push(data) > 1) return;

  const key = formatKey(offer.pending.peerKey);
  const hint = `Your lines are kept, but cannot be read until you accept the session. Type: /chat ${ours}`;
  tellSigned(state, key, hint, offer.id);
  const sending = findSession(state, conversation.sending);
  if (sending && !sending.unprovenSince) return;
  conversation.sending = undefined;
  // Another Offer would replace the session that can read these lines.
  conversation.awaiting = { what: 'ack', key, until: Date.now() + MAX_OFFER_DAYS * DAY_MS, repeats: 0 };
  state.release();
}

/**
 * The Go client has one session, so what it wrote on an Offer that it never acknowledged can no longer be read.
 * Anybody can post those lines again, so an Offer is emptied, and can cause a new hint, only once an hour.
 */
export function abandonEarly(state: PeerState): void {
  const abandoned = state.conversation.offers.filter(
    ({ early, abandonedAt = 0 }) => early.length > 0 && !isWithinHour(abandonedAt),
  );
  for (const offer of abandoned) Object.assign(offer, { early: [], overflowed: undefined, abandonedAt: Date.now() });
  if (abandoned.length > 0) tellLost(state);
}

/**
 * Offers a new session in place of one whose Data does not decrypt, or whose Ack came anew. Anybody who has seen the
 * session's id can forge such Data, so this is rare, and sending goes on there until the peer accepts.
 */
export function mend(state: PeerState, stored: StoredSession, sign: 'data' | 'ack'): void {
  const { conversation, address, ours, peer, work } = state;
  const now = Date.now();
  const recent = (conversation.mends ?? []).filter(({ at }) => isWithinHour(at));
  if (!state.isMember || !peer.key || state.protocol === 'v1') return;
  if (recent.length >= MAX_MENDS_AN_HOUR || recent.some(({ id }) => id === stored.id)) return;
  conversation.mends = [...recent, { id: stored.id, at: now }];

  const sending = findSession(state, conversation.sending);
  if (sending) Object.assign(sending, { broken: true, unprovenSince: now });
  if (conversation.awaiting?.what !== 'ack') addOffer(state, peer.key).firm = true;
  work.warnings.push(
    `Messages from ${address} could not be decrypted. They have been told, and offered a new session.`,
  );
  // The Go client shows a v1 message whatever state its session is in.
  if (stored.session.dialect === 'go') {
    tellSigned(state, peer.key, `${OUT_OF_STEP} Type /chat ${ours} and then send them again.`);
  } else if (sign === 'data') tellLost(state);
}

export function pauseAfterBreak({ conversation }: PeerState, { broken }: StoredSession): number {
  const sinceMs = Date.now() - (conversation.mends?.at(-1)?.at ?? 0);
  return broken && sinceMs >= 0 ? PAUSE_MS - sinceMs : 0;
}

export function tellLost({ work, chat }: PeerState): void {
  work.write((tx) => tell(tx, `salty:${chat}`, `${LOST} Please send them again.`));
}

function isWithinHour(time: number): boolean {
  return Math.abs(Date.now() - time) < HOUR_MS;
}

/** v1 has no forward secrecy, so this is only ever for fixed words of the bridge's own. */
function tellSigned(state: PeerState, key: string, text: string, whileOpen?: string): void {
  const body = signcrypt(state, key, formatLine({ time: Date.now(), sender: state.ours, text }));
  queueHandshake(state, { id: whileOpen, body, isHint: true });
}
