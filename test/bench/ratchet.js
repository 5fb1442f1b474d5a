// A ratchet encrypt and decrypt, against the bare calls that the specification needs for them.
import { createCipheriv, createDecipheriv, createHmac, hkdfSync, randomBytes } from 'node:crypto';
import sodium from 'libsodium-wrappers';
import { acknowledge, complete, decrypt, encrypt, generateIdentity, offer } from 'saltbridge/protocol';

const TEXT = randomBytes(200);
const [KEY, IV] = [randomBytes(32), randomBytes(16)];

function microseconds(count, work) {
  for (let run = 0; run < count / 5; run++) work();
  const started = performance.now();
  for (let run = 0; run < count; run++) work();
  return ((performance.now() - started) / count) * 1000;
}

function chainPrimitives() {
  let text = TEXT;
  for (const create of [createCipheriv, createDecipheriv]) {
    for (const input of [Uint8Array.of(0), Uint8Array.of(1), text]) createHmac('sha256', KEY).update(input).digest();
    hkdfSync('sha256', KEY, KEY, Uint8Array.of(3), 80);
    const cipher = create('aes-256-cbc', KEY, IV);
    text = Buffer.concat([cipher.update(text), cipher.final()]);
  }
}

function stepPrimitives() {
  chainPrimitives();
  const secret = randomBytes(32);
  const point = sodium.crypto_scalarmult_base(secret);
  for (const key of [KEY, secret]) hkdfSync('sha256', sodium.crypto_scalarmult(key, point), KEY, Uint8Array.of(2), 64);
}

export function ratchet() {
  const [alice, bob] = [generateIdentity(), generateIdentity()];
  const offered = offer(alice, 'alice@example.org', bob.publicKey);
  const acked = acknowledge(bob, offered.message, 'spec');
  const sessions = [complete(alice, offered.pending, acked.message), acked.session];
  function exchange() {
    const { session, message } = encrypt(sessions[0], TEXT);
    sessions.splice(0, 2, session, decrypt(sessions[1], message).session);
  }
  const [chain, chainBare] = [microseconds(20_000, exchange), microseconds(20_000, chainPrimitives)];
  const [step, stepBare] = [microseconds(3000, () => exchange(sessions.reverse())), microseconds(3000, stepPrimitives)];
  return {
    'in one chain, µs': chain,
    'in one chain, ratio to its primitives': chain / chainBare,
    'with a DH step, µs': step,
    'with a DH step, ratio to its primitives': step / stepBare,
  };
}
