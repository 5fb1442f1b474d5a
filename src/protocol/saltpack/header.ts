// The header packet of a signcrypted message: the payload key, boxed for each recipient, and the sender's key.
import { createHmac, hash, timingSafeEqual } from 'node:crypto';
import { equalBytes, type Random, secureRandom, toBuffer } from '../bytes.js';
import { attempt, ProtocolError } from '../errors.js';
import { type Identity, KEY_BYTES } from '../keys.js';
import sodium from '../sodium.js';
import { generateKeyPair, toX25519Private, toX25519Public } from '../x25519.js';
import { pack, type Parser, parseWhole, readBytes, readList, readSize } from './msgpack.js';

/** A 32-byte secret shared in advance. Its identifier is any bytes, and is visible in the message. */
export interface SymmetricKey {
  identifier: Uint8Array;
  key: Uint8Array;
}

export interface SealOptions {
  /** Null for an anonymous message. */
  sender: Identity | null;
  /** Ed25519 public keys. */
  recipients?: Uint8Array[];
  symmetricKeys?: SymmetricKey[];
  random?: Random;
}

/** The keys with which to try to open a message. */
export interface OpenOptions {
  identity?: Identity;
  symmetricKeys?: SymmetricKey[];
}

export interface Header {
  /** SHA-512. It names the message however it is armored. */
  hash: Uint8Array;
  payloadKey: Uint8Array;
  /** The Ed25519 key that signs the chunks, or null for an anonymous sender. */
  sender: Uint8Array | null;
}

type Recipient = [identifier: Uint8Array, payloadKeyBox: Uint8Array];

interface Fields {
  ephemeralKey: Uint8Array;
  senderBox: Uint8Array;
  recipients: Recipient[];
}

const FORMAT = 'saltpack';
const MAJOR_VERSION = 2;
const SIGNCRYPTION = 3;
/** Room for about 12,000 recipients. */
const MAX_HEADER_BYTES = 2 ** 20;
const KEY_BOX_BYTES = KEY_BYTES + 16;
const ZEROS = new Uint8Array(KEY_BYTES);
const SENDER_NONCE = Buffer.from('saltpack_sender_key_sbox');
const DERIVED_KEY_NONCE = Buffer.from('saltpack_derived_sboxkey');
const DAMAGED = 'The header of the Saltpack message was altered, or the key for it is wrong.';

export function sealHeader(options: SealOptions): { header: Header; packet: Uint8Array } {
  const { recipients = [], symmetricKeys = [], random = secureRandom } = options;
  if (recipients.length + symmetricKeys.length === 0) {
    throw new ProtocolError('malformed', 'A Saltpack message needs at least one recipient.');
  }
  const payloadKey = random(KEY_BYTES);
  const ephemeral = generateKeyPair(random);
  const boxFor = (key: Uint8Array, index: number): Uint8Array =>
    sodium.crypto_secretbox_easy(payloadKey, recipientNonce(index), key);

  const pairs = recipients.map((recipient, index): Recipient => {
    const key = deriveBoxKey(toX25519Public(recipient), ephemeral.privateKey);
    return [boxKeyIdentifier(key, index), boxFor(key, index)];
  });
  for (const { identifier, key } of symmetricKeys) {
    pairs.push([identifier, boxFor(deriveSymmetricKey(ephemeral.publicKey, key), pairs.length)]);
  }

  const sender = options.sender?.publicKey ?? null;
  const senderBox = sodium.crypto_secretbox_easy(sender ?? ZEROS, SENDER_NONCE, payloadKey);
  const bytes = pack([FORMAT, [MAJOR_VERSION, 0], SIGNCRYPTION, ephemeral.publicKey, senderBox, pairs]);
  if (bytes.length > MAX_HEADER_BYTES) {
    throw new ProtocolError('too-large', 'The recipients do not fit a 1 MiB header. Use a symmetric key.');
  }
  return { header: { hash: sha512(bytes), payloadKey, sender }, packet: pack(bytes) };
}

export function* openHeader(keys: OpenOptions): Parser<Header> {
  const bytes = yield* readBytes(1, MAX_HEADER_BYTES);
  const fields = parseWhole(readList(6, readFields), bytes);
  const payloadKey = findPayloadKey(fields, keys);
  const sender = openBox(fields.senderBox, SENDER_NONCE, payloadKey);
  return { hash: sha512(bytes), payloadKey, sender: equalBytes(sender, ZEROS) ? null : sender };
}

export function sha512(bytes: Uint8Array): Uint8Array {
  return hash('sha512', bytes, 'buffer');
}

function* readFields(): Parser<Fields> {
  const format = toBuffer(yield* readBytes(0, MAX_HEADER_BYTES, 'string')).toString();
  if (format !== FORMAT) throw new ProtocolError('malformed', 'This is not a Saltpack message.');
  const major = yield* readList(1, () => readSize('integer'));
  const mode = yield* readSize('integer');
  if (major !== MAJOR_VERSION || mode !== SIGNCRYPTION) {
    const found = `This Saltpack message is version ${major}, mode ${mode}.`;
    throw new ProtocolError('unsupported', `${found} Only signcryption (version 2, mode 3) can be opened.`);
  }
  const ephemeralKey = yield* readBytes(KEY_BYTES, KEY_BYTES);
  const senderBox = yield* readBytes(KEY_BOX_BYTES, KEY_BOX_BYTES);
  const recipients: Recipient[] = [];
  for (let left = yield* readSize('array'); left > 0; left--) recipients.push(yield* readList(2, readRecipient));
  return { ephemeralKey, senderBox, recipients };
}

function* readRecipient(): Parser<Recipient> {
  return [yield* readBytes(0, MAX_HEADER_BYTES), yield* readBytes(KEY_BOX_BYTES, KEY_BOX_BYTES)];
}

function findPayloadKey(
  { ephemeralKey, recipients }: Fields,
  { identity, symmetricKeys = [] }: OpenOptions,
): Uint8Array {
  if (identity) {
    const key = deriveBoxKey(ephemeralKey, toX25519Private(identity));
    for (const [index, [identifier, box]] of recipients.entries()) {
      const ours = identifier.length === KEY_BYTES && timingSafeEqual(identifier, boxKeyIdentifier(key, index));
      if (ours) return openBox(box, recipientNonce(index), key);
    }
  }
  for (const [index, [identifier, box]] of recipients.entries()) {
    const shared = symmetricKeys.find((candidate) => equalBytes(candidate.identifier, identifier));
    if (shared) return openBox(box, recipientNonce(index), deriveSymmetricKey(ephemeralKey, shared.key));
  }
  throw new ProtocolError('not-recipient', 'The Saltpack message is not addressed to this key.');
}

function deriveBoxKey(publicKey: Uint8Array, privateKey: Uint8Array): Uint8Array {
  const box = attempt('bad-key', DAMAGED, () =>
    sodium.crypto_box_easy(ZEROS, DERIVED_KEY_NONCE, publicKey, privateKey),
  );
  return box.subarray(-KEY_BYTES);
}

function deriveSymmetricKey(ephemeralKey: Uint8Array, key: Uint8Array): Uint8Array {
  if (key.length !== KEY_BYTES) throw new ProtocolError('bad-key', `A symmetric key has ${KEY_BYTES} bytes.`);
  return hmac('saltpack signcryption derived symmetric key', ephemeralKey, key);
}

function boxKeyIdentifier(derivedKey: Uint8Array, index: number): Uint8Array {
  return hmac('saltpack signcryption box key identifier', derivedKey, recipientNonce(index));
}

function recipientNonce(index: number): Uint8Array {
  const nonce = Buffer.from('saltpack_recipsbXXXXXXXX');
  nonce.writeBigUInt64BE(BigInt(index), 16);
  return nonce;
}

function hmac(key: string, first: Uint8Array, second: Uint8Array): Uint8Array {
  return createHmac('sha512', key).update(first).update(second).digest().subarray(0, KEY_BYTES);
}

function openBox(box: Uint8Array, nonce: Uint8Array, key: Uint8Array): Uint8Array {
  return attempt('undecryptable', DAMAGED, () => sodium.crypto_secretbox_open_easy(box, nonce, key));
}
