// A payload packet: one chunk, signed and then encrypted, bound to its message, its place and its final flag.
import { attempt, ProtocolError } from '../errors.js';
import type { Identity } from '../keys.js';
import sodium from '../sodium.js';
import { type Header, sha512 } from './header.js';
import { pack, type Parser, readBytes, readList, readSize } from './msgpack.js';

export interface Chunk {
  plaintext: Uint8Array;
  final: boolean;
}

export const CHUNK_BYTES = 2 ** 20;
const SIGNATURE_BYTES = 64;
const OVERHEAD = SIGNATURE_BYTES + 16;
const SIGNATURE_CONTEXT = Buffer.from('saltpack encrypted signature\0');

export function sealChunk(header: Header, index: number, chunk: Chunk, sender: Identity | null): Uint8Array {
  const nonce = packetNonce(header, index, chunk.final);
  const signature = sender
    ? sodium.crypto_sign_detached(signatureInput(header, nonce, chunk), sender.secretKey)
    : new Uint8Array(SIGNATURE_BYTES);
  const box = sodium.crypto_secretbox_easy(Buffer.concat([signature, chunk.plaintext]), nonce, header.payloadKey);
  return pack([box, chunk.final]);
}

export function* openChunk(header: Header, index: number): Parser<Chunk> {
  const { box, final } = yield* readList(2, readPacket);
  const nonce = packetNonce(header, index, final);
  const signed = attempt('undecryptable', `Chunk ${index + 1} of the Saltpack message was altered or moved.`, () =>
    sodium.crypto_secretbox_open_easy(box, nonce, header.payloadKey),
  );
  const signature = signed.subarray(0, SIGNATURE_BYTES);
  const chunk = { plaintext: signed.subarray(SIGNATURE_BYTES), final };
  const { sender } = header;
  if (sender && !sodium.crypto_sign_verify_detached(signature, signatureInput(header, nonce, chunk), sender)) {
    throw new ProtocolError('bad-signature', `Chunk ${index + 1} of the Saltpack message is not signed by its sender.`);
  }
  return chunk;
}

function* readPacket(): Parser<{ box: Uint8Array; final: boolean }> {
  const box = yield* readBytes(OVERHEAD, OVERHEAD + CHUNK_BYTES);
  return { box, final: (yield* readSize('boolean')) === 1 };
}

function packetNonce({ hash }: Header, index: number, final: boolean): Uint8Array {
  const nonce = Buffer.from(hash.subarray(0, 24));
  nonce.writeUInt8((nonce.readUInt8(15) & 0xfe) | Number(final), 15);
  nonce.writeBigUInt64BE(BigInt(index), 16);
  return nonce;
}

function signatureInput({ hash }: Header, nonce: Uint8Array, { plaintext, final }: Chunk): Uint8Array {
  return Buffer.concat([SIGNATURE_CONTEXT, hash, nonce, Uint8Array.of(Number(final)), sha512(plaintext)]);
}
