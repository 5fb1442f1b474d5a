// The five v2 messages, written `!RAT!<type><base64url>!CHT!`.
import { parseAddress } from '../address.js';
import { decodeBase64, toBuffer } from '../bytes.js';
import { attempt, ProtocolError } from '../errors.js';
import { type Identity, KEY_BYTES } from '../keys.js';
import sodium from '../sodium.js';
import { toX25519Private, toX25519Public } from '../x25519.js';

export interface Offer {
  type: 'offer';
  /** The offerer's Ed25519 key. Check it against what discovery gives for `address`. */
  identityKey: Uint8Array;
  prekey: Uint8Array;
  /** Covers the prekey only: anyone can replay an Offer with another session id or address. */
  signature: Uint8Array;
  sessionId: Uint8Array;
  address: string;
}

export interface Ack {
  type: 'ack';
  /** The acker's Ed25519 key. */
  identityKey: Uint8Array;
  ephemeralKey: Uint8Array;
  /** The id from the Offer. */
  sessionId: Uint8Array;
  ciphertext: Uint8Array;
}

export interface Data {
  type: 'data';
  /** The recipient's id for the session. */
  sessionId: Uint8Array;
  ciphertext: Uint8Array;
}

export interface Close {
  type: 'close';
  sessionId: Uint8Array;
  ciphertext: Uint8Array;
}

export type WireMessage = Offer | Ack | Data | Close;

export const SESSION_ID_BYTES = 16;
const SIGNATURE_BYTES = 64;
const START = '!RAT!';
const END = '!CHT!';
const DIGITS = { offer: '1', ack: '2', data: '3', close: '4', sealed: '5' };

/** Whether an inbox message claims to be v2. Anything else is Saltpack or junk. */
export function isWire(message: Uint8Array | string): boolean {
  return asText(message).startsWith(START);
}

/** Nothing may be added to the result: the Go client refuses even a final newline. */
export function formatWire(message: WireMessage): string {
  return frame(DIGITS[message.type], encodePayload(message));
}

/** Type 5: `message` in an anonymous box that only the owner of the Ed25519 `recipientKey` can open. */
export function formatSealed(message: WireMessage, recipientKey: Uint8Array): string {
  const content = Buffer.concat([Buffer.from(DIGITS[message.type]), encodePayload(message)]);
  return frame(DIGITS.sealed, sodium.crypto_box_seal(content, toX25519Public(recipientKey)));
}

/** Reads a message of any type, bare or sealed to `recipient`. */
export function parseWire(message: Uint8Array | string, recipient: Identity): WireMessage {
  const text = asText(message);
  if (!text.startsWith(START) || !text.endsWith(END)) {
    throw new ProtocolError('malformed', `A Salty v2 message starts with ${START} and ends with ${END}.`);
  }
  const digit = text.charAt(START.length);
  const payload = decodeBase64(text.slice(START.length + 1, -END.length), 'The v2 message', 'base64url');
  if (digit !== DIGITS.sealed) return decodePayload(digit, payload);

  const content = unseal(payload, recipient);
  return decodePayload(content.toString('latin1', 0, 1), content.subarray(1));
}

function asText(message: Uint8Array | string): string {
  return (typeof message === 'string' ? message : toBuffer(message).toString()).trim();
}

function frame(digit: string, payload: Uint8Array): string {
  return START + digit + toBuffer(payload).toString('base64url') + END;
}

function unseal(box: Uint8Array, recipient: Identity): Buffer {
  return attempt('undecryptable', 'The sealed message is damaged or was sealed for another key.', () =>
    toBuffer(sodium.crypto_box_seal_open(box, toX25519Public(recipient.publicKey), toX25519Private(recipient))),
  );
}

function encodePayload(message: WireMessage): Buffer {
  switch (message.type) {
    case 'offer': {
      const { identityKey, prekey, signature, sessionId, address } = message;
      return Buffer.concat([identityKey, prekey, signature, sessionId, Buffer.from(address)]);
    }
    case 'ack':
      return Buffer.concat([message.identityKey, message.ephemeralKey, message.sessionId, message.ciphertext]);
    case 'data':
    case 'close':
      return Buffer.concat([message.sessionId, message.ciphertext]);
  }
}

function decodePayload(digit: string, payload: Buffer): WireMessage {
  let offset = 0;
  // Every message ends in a field of variable length, and none of those may be empty.
  const rest = (): Buffer => payload.subarray(offset);
  const take = (length: number): Buffer => {
    if (offset + length >= payload.length) throw new ProtocolError('truncated', 'The v2 message is too short.');
    offset += length;
    return payload.subarray(offset - length, offset);
  };

  switch (digit) {
    case DIGITS.offer:
      return {
        type: 'offer',
        identityKey: take(KEY_BYTES),
        prekey: take(KEY_BYTES),
        signature: take(SIGNATURE_BYTES),
        sessionId: take(SESSION_ID_BYTES),
        address: parseAddress(rest().toString()),
      };
    case DIGITS.ack:
      return {
        type: 'ack',
        identityKey: take(KEY_BYTES),
        ephemeralKey: take(KEY_BYTES),
        sessionId: take(SESSION_ID_BYTES),
        ciphertext: rest(),
      };
    case DIGITS.data:
      return { type: 'data', sessionId: take(SESSION_ID_BYTES), ciphertext: rest() };
    case DIGITS.close:
      return { type: 'close', sessionId: take(SESSION_ID_BYTES), ciphertext: rest() };
    default:
      throw new ProtocolError('unsupported', 'The v2 message is of an unknown type.');
  }
}
