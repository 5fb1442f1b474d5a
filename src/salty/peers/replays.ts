// Offers and v1 messages can be replayed by anybody who has seen them. In a session, the ratchet prevents that.
import { ProtocolError } from '../../protocol/errors.js';
import type { Store } from '../../store/store.js';
import type { PeerState } from './peer-state.js';
import { digest, type Incoming } from '../inbox/envelopes.js';
import { DAY_MS, seenKey } from '../records.js';

const V1_DAYS = 30;
const V1_DAYS_AHEAD = 1;
const OFFER_DAYS = 365;
const MAX_FOR_STRANGER = 64;

/** Whether a member's message was dealt with before. */
export async function wasSeen(store: Store, incoming: Incoming): Promise<boolean> {
  const print = fingerprint(incoming);
  return print !== undefined && (await store.query(seenKey(print), (redis, key) => redis.exists(key))) > 0;
}

/** Throws for a stranger's repeated message, and for any that is dated outside the time in which repeats are known. */
export function checkFresh({ peer }: PeerState, incoming: Incoming): void {
  const { recent = [], forgottenUntil = 0 } = peer;
  const print = fingerprint(incoming);
  if (recent.some((seen) => seen.print === print)) throw new ProtocolError('replayed', 'The message came before.');
  const earliest = Math.max(incoming.at - V1_DAYS * DAY_MS, forgottenUntil + 1);
  if (timesOf(incoming).some((time) => time < earliest || time > incoming.at + V1_DAYS_AHEAD * DAY_MS)) {
    throw new ProtocolError('malformed', 'The v1 message is dated too long ago or ahead, so it could be a replay.');
  }
}

/** A stranger gets a fixed amount of memory, and the messages that drop out of it become too old. */
export function rememberMessage(state: PeerState, incoming: Incoming): void {
  const print = fingerprint(incoming) ?? '';
  if (state.isMember) {
    const days = incoming.message.type === 'offer' ? OFFER_DAYS : V1_DAYS + V1_DAYS_AHEAD;
    return state.work.write((tx) => tx.call('SET', seenKey(print), 1, 'PX', days * DAY_MS));
  }
  const recent = [...(state.peer.recent ?? []), { print, time: timesOf(incoming)[0] ?? 0 }];
  const forgotten = recent.length > MAX_FOR_STRANGER ? recent.shift() : undefined;
  state.remember({ recent, forgottenUntil: Math.max(state.peer.forgottenUntil ?? 0, forgotten?.time ?? 0) });
}

/** An Offer goes by its prekey, since nothing else in it is signed. */
function fingerprint({ message, from, to }: Incoming): string | undefined {
  if (message.type === 'v1') return digest(`${to} ${message.hash}`);
  return message.type === 'offer' ? digest(`${from} ${digest(message.prekey)}`) : undefined;
}

function timesOf({ message }: Incoming): number[] {
  return message.type === 'v1' ? message.lines.map(({ time }) => time) : [];
}
