// The Double Ratchet. No function changes the state it is given, so a failure cannot leave one half advanced.
import { equalBytes, type Random, toBuffer } from '../bytes.js';
import { ProtocolError } from '../errors.js';
import { KEY_BYTES } from '../keys.js';
import { diffieHellman, generateKeyPair, type KeyPair } from '../x25519.js';
import { advanceChain, advanceRoot, type Binding, decryptBody, encryptBody } from './cipher.js';

interface Chain {
  chainKey: Uint8Array;
  /** The number of the next message. */
  next: number;
}

interface ReceivingChain extends Chain {
  ratchetKey: Uint8Array;
}

interface SkippedKey {
  ratchetKey: Uint8Array;
  number: number;
  messageKey: Uint8Array;
}

export interface Ratchet {
  rootKey: Uint8Array;
  keyPair: KeyPair;
  sending: Chain;
  /** The length of the sending chain before this one. */
  previousCount: number;
  /** Null until the peer's first message. */
  receiving: ReceivingChain | null;
  /** Oldest first. */
  skipped: SkippedKey[];
}

interface Message {
  ratchetKey: Uint8Array;
  previousCount: number;
  number: number;
  body: Uint8Array;
}

interface Decrypted {
  ratchet: Ratchet;
  plaintext: Uint8Array;
}

/** The most messages that may be missing in a row. */
export const MAX_GAP = 1000;
/** One message can reveal two gaps: the end of the last chain and the start of its own. */
const MAX_SKIPPED_KEYS = 2 * MAX_GAP;
/** A chain's length must fit the header's 16 bits too. */
export const MAX_CHAIN_LENGTH = 0xffff;

const PREVIOUS_COUNT_AT = KEY_BYTES;
const NUMBER_AT = KEY_BYTES + 2;
const HEADER_BYTES = KEY_BYTES + 4;

/** Starts a sending chain towards the peer's ratchet key. This is the whole of the acker's first state. */
export function startSending(rootKey: Uint8Array, peerKey: Uint8Array, random: Random): Ratchet {
  const keyPair = generateKeyPair(random);
  const root = advanceRoot(rootKey, diffieHellman(keyPair.privateKey, peerKey));
  const sending = { chainKey: root.chainKey, next: 0 };
  return { rootKey: root.rootKey, keyPair, sending, previousCount: 0, receiving: null, skipped: [] };
}

/** The offerer's first state, made by decrypting the acker's first message with the signed prekey. */
export function startReceiving(
  start: Pick<Ratchet, 'rootKey' | 'keyPair'>,
  ciphertext: Uint8Array,
  binding: Binding,
  random: Random,
): Decrypted {
  return turn(start, parseMessage(ciphertext), binding, random);
}

export function ratchetEncrypt(
  ratchet: Ratchet,
  plaintext: Uint8Array,
  binding: Binding,
): { ratchet: Ratchet; ciphertext: Uint8Array } {
  const { next } = ratchet.sending;
  if (next >= MAX_CHAIN_LENGTH) {
    throw new ProtocolError('exhausted', 'This session cannot send more until the peer answers. Offer a new one.');
  }
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header.set(ratchet.keyPair.publicKey);
  header.writeUInt16BE(ratchet.previousCount, PREVIOUS_COUNT_AT);
  header.writeUInt16BE(next, NUMBER_AT);

  const { chainKey, messageKey } = advanceChain(ratchet.sending.chainKey);
  return {
    ratchet: { ...ratchet, sending: { chainKey, next: next + 1 } },
    ciphertext: Buffer.concat([header, encryptBody(messageKey, plaintext, binding)]),
  };
}

export function ratchetDecrypt(ratchet: Ratchet, ciphertext: Uint8Array, binding: Binding, random: Random): Decrypted {
  const message = parseMessage(ciphertext);
  const { receiving, skipped } = ratchet;

  const late = skipped.find((key) => key.number === message.number && equalBytes(key.ratchetKey, message.ratchetKey));
  if (late) {
    const plaintext = decryptBody(late.messageKey, message.body, binding);
    return { ratchet: { ...ratchet, skipped: skipped.filter((key) => key !== late) }, plaintext };
  }

  if (receiving && equalBytes(receiving.ratchetKey, message.ratchetKey)) {
    const { chain, passed, plaintext } = readFromChain(receiving, message, binding);
    return { ratchet: { ...ratchet, receiving: chain, skipped: remember(skipped, passed) }, plaintext };
  }

  const { ratchet: turned, plaintext } = turn(ratchet, message, binding, random);
  const unread = receiving ? skipTo(receiving, message.previousCount).passed : [];
  return {
    ratchet: {
      ...turned,
      previousCount: ratchet.sending.next,
      skipped: remember(skipped, [...unread, ...turned.skipped]),
    },
    plaintext,
  };
}

/** The Diffie-Hellman step, for a message under a new ratchet key. Keys are drawn only once it has decrypted. */
function turn(
  from: Pick<Ratchet, 'rootKey' | 'keyPair'>,
  message: Message,
  binding: Binding,
  random: Random,
): Decrypted {
  const { ratchetKey } = message;
  const { rootKey, chainKey } = advanceRoot(from.rootKey, diffieHellman(from.keyPair.privateKey, ratchetKey));
  const { chain, passed, plaintext } = readFromChain({ ratchetKey, chainKey, next: 0 }, message, binding);
  return { ratchet: { ...startSending(rootKey, ratchetKey, random), receiving: chain, skipped: passed }, plaintext };
}

function readFromChain(
  chain: ReceivingChain,
  { number, body }: Message,
  binding: Binding,
): { chain: ReceivingChain; passed: SkippedKey[]; plaintext: Uint8Array } {
  if (number < chain.next) throw new ProtocolError('replayed', 'The message was read before, or came far too late.');
  const { chainKey: current, passed } = skipTo(chain, number);
  const { chainKey, messageKey } = advanceChain(current);
  const plaintext = decryptBody(messageKey, body, binding);
  return { chain: { ratchetKey: chain.ratchetKey, chainKey, next: number + 1 }, passed, plaintext };
}

function skipTo(chain: ReceivingChain, target: number): { chainKey: Uint8Array; passed: SkippedKey[] } {
  if (target - chain.next > MAX_GAP) {
    throw new ProtocolError('too-far-ahead', `More than ${MAX_GAP} messages before this one are missing.`);
  }
  let { chainKey } = chain;
  const passed: SkippedKey[] = [];
  for (let number = chain.next; number < target; number++) {
    const step = advanceChain(chainKey);
    passed.push({ ratchetKey: chain.ratchetKey, number, messageKey: step.messageKey });
    chainKey = step.chainKey;
  }
  return { chainKey, passed };
}

function remember(skipped: SkippedKey[], more: SkippedKey[]): SkippedKey[] {
  return more.length === 0 ? skipped : [...skipped, ...more].slice(-MAX_SKIPPED_KEYS);
}

function parseMessage(ciphertext: Uint8Array): Message {
  if (ciphertext.length <= HEADER_BYTES) throw new ProtocolError('truncated', 'The ratchet message is too short.');
  const bytes = toBuffer(ciphertext);
  return {
    ratchetKey: bytes.subarray(0, KEY_BYTES),
    previousCount: bytes.readUInt16BE(PREVIOUS_COUNT_AT),
    number: bytes.readUInt16BE(NUMBER_AT),
    body: bytes.subarray(HEADER_BYTES),
  };
}
