// What can be learnt from an inbox message without a session and without discovery.
import { hash } from 'node:crypto';
import { toBuffer } from '../../protocol/bytes.js';
import { ProtocolError } from '../../protocol/errors.js';
import { formatKey } from '../../protocol/keys.js';
import type { Line } from '../../protocol/lines.js';
import { sessionLookupKey } from '../../protocol/ratchet/session-id.js';
import { isWire, parseWire, type Offer, type WireMessage } from '../../protocol/ratchet/wire.js';
import { open } from '../../protocol/saltpack/signcryption.js';
import sodium from '../../protocol/sodium.js';
import type { Peers } from '../peers/peers.js';
import { oursOf, peerOf, type Addresses } from '../addresses.js';
import { readLines, skimLines } from '../text.js';

/** A message as it came. `to` is one of our addresses. */
export interface Envelope {
  to: string;
  body: Uint8Array;
  at: number;
  /** The broker had it before the store was restored, so it may have been read and forgotten. */
  stale?: boolean;
}

export interface Signed {
  type: 'v1';
  lines: Line[];
  /** Of the Saltpack header, which stays the same however the message is armored. */
  hash: string;
}

export interface Incoming {
  to: string;
  at: number;
  /** Only a claim, unless the message belongs to a session. Equal to `to` when the message does not say. */
  from: string;
  key: string;
  message: WireMessage | Signed;
}

/** Throws `ProtocolError` for junk. */
export async function openEnvelope(
  { to, body, at, stale }: Envelope,
  addresses: Addresses,
  peers: Peers,
): Promise<Incoming> {
  if (!isWire(body)) return { to, at, ...openSigned(body, to, addresses) };
  const message = parseWire(body, addresses.identityOf(to));
  if (message.type === 'offer') {
    checkSignature(message);
    if (stale) throw new ProtocolError('replayed', 'The Offer is older than the restore, so its session may be lost.');
    if (addresses.isOurs(message.address)) throw new ProtocolError('bad-key', "The Offer claims the bridge's address.");
    return { to, at, from: message.address, key: formatKey(message.identityKey), message };
  }
  const owner = await peers.ownerOf(sessionLookupKey(message.sessionId));
  if (!owner || oursOf(owner.chat, addresses.address) !== to) {
    throw new ProtocolError('wrong-session', 'There is no such session. Offer a new one.');
  }
  return { to, at, from: peerOf(owner.chat), key: owner.key, message };
}

/** Whether its sender is known from a session. The others have to be checked by discovery. */
export function isInSession({ message }: Incoming): boolean {
  return message.type !== 'v1' && message.type !== 'offer';
}

export function digest(content: Uint8Array | string): string {
  return hash('sha256', content, 'base64url').slice(0, 22);
}

function openSigned(body: Uint8Array, to: string, addresses: Addresses): Pick<Incoming, 'from' | 'key' | 'message'> {
  if (!toBuffer(body).includes('saltpack') && !toBuffer(body).includes('SALTPACK')) {
    throw new ProtocolError('malformed', 'This is neither a Salty v2 message nor a Saltpack message.');
  }
  const { sender, headerHash, plaintext } = open(body, { identity: addresses.identityOf(to) });
  if (!sender) throw new ProtocolError('bad-signature', 'The message is anonymous. Sign it with your key.');
  const first = skimLines(plaintext);
  const claimed = first[0]?.sender;
  // The Go client writes the recipient's address where the sender's belongs.
  const from = claimed && !addresses.isOurs(claimed) ? claimed : to;
  const lines = from === to || addresses.members.has(from) ? readLines(plaintext) : first;
  return { from, key: formatKey(sender), message: { type: 'v1', lines, hash: digest(headerHash) } };
}

/** Before anything is queued under the key, so that nobody can put junk in another's lane. */
function checkSignature({ signature, prekey, identityKey }: Offer): void {
  if (sodium.crypto_sign_verify_detached(signature, prekey, identityKey)) return;
  throw new ProtocolError('bad-signature', "The Offer's prekey is not signed by its identity key.");
}
