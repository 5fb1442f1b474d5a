import sodium from '../protocol/sodium.js';

const CHUNK = 65_536;
const HEADER = sodium.crypto_secretstream_xchacha20poly1305_HEADERBYTES;
const OVERHEAD = sodium.crypto_secretstream_xchacha20poly1305_ABYTES;
const MORE = sodium.crypto_secretstream_xchacha20poly1305_TAG_MESSAGE;
const FINAL = sodium.crypto_secretstream_xchacha20poly1305_TAG_FINAL;

type Bytes = AsyncIterable<Uint8Array>;

/** libsodium's secretstream, in chunks of 64 KiB. */
export async function* sealStream(source: Bytes, key: Uint8Array): Bytes {
  const { state, header } = sodium.crypto_secretstream_xchacha20poly1305_init_push(key);
  yield header;
  for await (const chunk of inChunks(source, CHUNK, CHUNK)) {
    yield sodium.crypto_secretstream_xchacha20poly1305_push(state, chunk, null, chunk.length < CHUNK ? FINAL : MORE);
  }
}

/** Throws if the stream was altered or cut short. */
export async function* openStream(source: Bytes, key: Uint8Array): Bytes {
  let state: ReturnType<typeof sodium.crypto_secretstream_xchacha20poly1305_init_pull> | undefined;
  for await (const chunk of inChunks(source, HEADER, CHUNK + OVERHEAD)) {
    if (state === undefined) {
      state = sodium.crypto_secretstream_xchacha20poly1305_init_pull(chunk, key);
      continue;
    }
    const opened = chunk.length >= OVERHEAD && sodium.crypto_secretstream_xchacha20poly1305_pull(state, chunk, null);
    if (!opened) break;
    yield opened.message;
    if (opened.tag === FINAL) return;
  }
  throw new Error('a stored file is damaged');
}

/** The last chunk is always short, and may be empty. */
async function* inChunks(source: Bytes, firstSize: number, size: number): Bytes {
  let wanted = firstSize;
  let held = Buffer.alloc(0);
  for await (const bytes of source) {
    held = Buffer.concat([held, bytes]);
    for (; held.length >= wanted; wanted = size) {
      yield held.subarray(0, wanted);
      held = held.subarray(wanted);
    }
  }
  yield held;
}
