// The sessions of one conversation: which there are, and which one to send on.
import { formatKey, parsePublicKey } from '../../protocol/keys.js';
import type { Dialect } from '../../protocol/ratchet/dialect.js';
import { offer } from '../../protocol/ratchet/handshake.js';
import { sessionLookupKey } from '../../protocol/ratchet/session-id.js';
import { isNearlySpent, type Session } from '../../protocol/ratchet/session.js';
import { formatSealed } from '../../protocol/ratchet/wire.js';
import type { Dossier } from '../peers/peer-state.js';
import { DAY_MS, handshakeLane, ownerKey, type Channel, type Owner } from '../records.js';

const MAX_CHANNELS = 8;
const MAX_OFFERS = 8;
const MAX_OFFER_DAYS = 30;

/** An entry of a handshake lane: the Offer or Ack that starts the session with this id. */
export interface Handshake {
  id: string;
  body: string;
}

/** The one dialect that this peer may use, if there is one. Only the operator can take a peer from `spec` to `go`. */
export function requiredDialect({ settings, peer }: Dossier): Dialect | undefined {
  if (settings.dialect !== 'auto') return settings.dialect;
  return peer.dialect === 'spec' ? 'spec' : undefined;
}

export function findChannel(dossier: Dossier, id: string | undefined): Channel | undefined {
  removeChannels(dossier, ({ closedAt }) => closedAt !== undefined && closedAt < Date.now() - DAY_MS);
  return dossier.conversation.channels.find((channel) => channel.id === id);
}

export function canSendOn(dossier: Dossier, { session, retired }: Channel): boolean {
  if (isWithFormerKey(dossier, session)) return false;
  return !retired && !isNearlySpent(session) && session.dialect === (requiredDialect(dossier) ?? session.dialect);
}

function isWithFormerKey({ peer: { former, key } }: Dossier, session: Session): boolean {
  return former !== undefined && formatKey(session.peerKey) !== key;
}

export function addChannel(dossier: Dossier, session: Session): Channel {
  const channel = { id: sessionLookupKey(session.id), session };
  const { channels } = dossier.conversation;
  channels.push(channel);
  recordOwner(dossier, channel.id, formatKey(session.peerKey));
  const surplus = channels.slice(0, -MAX_CHANNELS);
  removeChannels(dossier, (old) => surplus.includes(old));
  return channel;
}

/** The peer has shown that it has this session, so our messages follow. */
export function markUsed(dossier: Dossier, channel: Channel): void {
  const { conversation, peer } = dossier;
  const { twin, unposted, session } = channel;
  if (twin) removeChannels(dossier, ({ id }) => id === twin);
  channel.twin = channel.doubted = channel.unposted = undefined;
  conversation.channels = [...conversation.channels.filter((other) => other !== channel), channel];
  if (channel.retired || isWithFormerKey(dossier, session)) return;

  dossier.remember({ protocol: 'v2', dialect: peer.dialect === 'spec' ? 'spec' : session.dialect });
  if (!canSendOn(dossier, channel) || (conversation.sending === channel.id && !unposted)) return;
  conversation.sending = channel.id;
  conversation.awaiting = undefined;
  dossier.release();
}

export function removeChannels(dossier: Dossier, unwanted: (channel: Channel) => boolean): void {
  const { conversation } = dossier;
  for (const { id } of conversation.channels.filter(unwanted)) forgetOwner(dossier, id);
  conversation.channels = conversation.channels.filter((channel) => !unwanted(channel));
}

/** Earlier Offers stay open, since a person may accept any of them, days later. */
export function makeOffer(dossier: Dossier, key: string): void {
  const { conversation, identity, ours, chat, draft } = dossier;
  const repeats = conversation.awaiting?.what === 'ack' ? conversation.awaiting.repeats + 1 : 0;
  // The Go client keeps one session for each peer, and drops the old one as it accepts.
  for (const channel of conversation.channels) channel.retired = true;
  conversation.sending = undefined;
  const { pending, message } = offer(identity, ours, parsePublicKey(key));
  const id = sessionLookupKey(pending.id);
  conversation.offers.push({ id, pending, early: [] });
  for (const old of conversation.offers.splice(0, conversation.offers.length - MAX_OFFERS)) {
    forgetOwner(dossier, old.id);
  }
  const until = Date.now() + Math.min(2 ** repeats, MAX_OFFER_DAYS) * DAY_MS;
  conversation.awaiting = { what: 'ack', key, until, repeats };
  recordOwner(dossier, id, key);
  const handshake: Handshake = { id, body: formatSealed(message, pending.peerKey) };
  draft.write((tx) => tx.append(handshakeLane(chat), handshake));
}

function recordOwner({ draft, chat }: Dossier, id: string, key: string): void {
  draft.write((tx) => tx.set(ownerKey(id), { chat, key } satisfies Owner));
}

function forgetOwner({ draft }: Dossier, id: string): void {
  draft.write((tx) => tx.call('DEL', ownerKey(id)));
}
