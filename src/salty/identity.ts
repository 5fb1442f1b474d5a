import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import type { Config } from '../config/config.js';
import { UserError } from '../config/user-error.js';
import { equalBytes } from '../protocol/bytes.js';
import { ProtocolError } from '../protocol/errors.js';
import { parseKeyFile, type KeyFile } from '../protocol/key-file.js';
import { generateIdentity, identityFromSeed, type Identity } from '../protocol/keys.js';
import { errorCode } from '../contract/failure.js';
import type { Store } from '../store/store.js';

const KEY = 'salty:identity';
/** More than any key file holds, so that a wrong file is refused without being read whole. */
const READ_BYTES = 128 * 1024;

export const KEY_FILE_IGNORED = {
  text: 'salty.keyFile is ignored, because the bridge has another key already.',
  fix: 'To replace that, run `saltbridge identity import --force FILE`.',
};

/** The bridge's key. On first use it is imported from `salty.keyFile`, or else created. */
export async function loadIdentity(store: Store, config: Config): Promise<Identity> {
  const stored = await storedIdentity(store);
  if (stored) return stored;
  const { keyFile } = config.salty;
  const { seed } = keyFile ? (await readKeyFile(keyFile)).identity : generateIdentity();
  return identityFromSeed(await store.update<Uint8Array>(KEY, (first) => first ?? seed));
}

export async function storedIdentity(store: Store): Promise<Identity | undefined> {
  const seed = await store.get<Uint8Array>(KEY);
  return seed && identityFromSeed(seed);
}

/** The sessions of the old key go with it. */
export async function replaceIdentity(store: Store, { seed }: Identity): Promise<void> {
  const tx = store.begin();
  for await (const name of store.names('salty:session')) tx.call('DEL', name);
  tx.set(KEY, seed);
  await tx.commit();
}

export async function readKeyFile(path: string): Promise<KeyFile> {
  try {
    return parseKeyFile(await buffer(createReadStream(path, { end: READ_BYTES })));
  } catch (error) {
    if (error instanceof ProtocolError) throw new UserError(`${path}: ${error.message}`);
    throw new UserError(`Cannot read the key file ${path} (${errorCode(error)}). Check its path and permissions.`);
  }
}

/** The file may well be gone, since it is needed only once. */
export async function holdsAnotherKey(path: string, identity: Identity): Promise<boolean> {
  const file = await readKeyFile(path).catch(() => undefined);
  return file !== undefined && !equalBytes(file.identity.publicKey, identity.publicKey);
}
