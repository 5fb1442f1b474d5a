import { randomBytes } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Config } from '../config/config.js';
import { UserError } from '../config/user-error.js';
import { decodeText } from '../protocol/text.js';
import type { Connection } from './connection.js';
import { Sealer } from './sealer.js';
import { formerFileKeys, newStamp, readStamp, STAMP, type Stamp } from './stamp.js';

const COUNT_KEYS = "return #redis.call('KEYS', KEYS[1])";

export function keyFileOf(config: Config): string {
  return join(config.dataDir, 'store.key');
}

/** Where the store key comes from, for messages. */
export function keySource(config: Config): string {
  return config.storeKey ? 'SALTBRIDGE_STORE_KEY' : keyFileOf(config);
}

export function findStoreKey(config: Config): string | undefined {
  return config.storeKey ? checkKey(config.storeKey, keySource(config)) : readKeyFile(keyFileOf(config));
}

export function readKeyFile(file: string): string | undefined {
  return existsSync(file) ? checkKey(decodeText(readFileSync(file)).trim(), file) : undefined;
}

export function checkKey(secret: string, source: string): string {
  if (secret.length >= 32) return secret;
  throw new UserError(`The store key in ${source} is under 32 characters. \`openssl rand -base64 32\` makes one.`);
}

/** Finds the store key and checks it, and the format, against the store. Only an empty store is written to. */
export async function unlock(redis: Connection, prefix: string, config: Config): Promise<Sealer> {
  const found = await readStamp(redis, prefix);
  if (found?.former) {
    throw new UserError(
      'The store key is being rotated. If that was interrupted, run `saltbridge key rotate` again to finish it.',
    );
  }
  // A restore that failed for want of the key leaves only a stamp, which must not shut the right key out.
  const unused = async (): Promise<boolean> => !found || (await redis.eval(COUNT_KEYS, 1, `${prefix}*`)) === 1;
  const secret = findStoreKey(config) ?? ((await unused()) ? createKeyFile(keyFileOf(config)) : undefined);
  if (secret === undefined) throw wrongKey(config, found);
  const sealer = new Sealer(secret);
  const fresh = JSON.stringify(newStamp(sealer));
  if (!found) await redis.set(prefix + STAMP, fresh, 'NX');

  const stamp = found ?? (await readStamp(redis, prefix));
  if (stamp && sealer.opens(STAMP, stamp.check)) {
    sealer.formerFileKeys = formerFileKeys(stamp, sealer).map(({ key }) => key);
  } else if (found && (await unused())) await redis.set(prefix + STAMP, fresh);
  else throw wrongKey(config, stamp);
  return sealer;
}

export function wrongKey(config: Config, stamp: Stamp | undefined): UserError {
  const source = keySource(config);
  if (findStoreKey(config) === undefined) {
    return new UserError(`The store is sealed, but ${source} is missing. Put it back, or set SALTBRIDGE_STORE_KEY.`);
  }
  const fix = stamp?.rotated
    ? `The key was rotated at ${stamp.rotated}: put the new one there.`
    : 'Put back the one that did.';
  return new UserError(`The store key in ${source} is not the one that sealed this store. ${fix} Nothing was changed.`);
}

/** The file appears whole or not at all, and the first of two processes wins. Returns the key that it then holds. */
export function createKeyFile(file: string, secret = randomBytes(32).toString('base64')): string {
  const draft = `${file}.${process.pid}`;
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  writeFileSync(draft, `${secret}\n`, { mode: 0o600, flush: true });
  try {
    linkSync(draft, file);
  } catch (error) {
    if (!existsSync(file)) throw error;
  } finally {
    rmSync(draft);
  }
  return readKeyFile(file) ?? secret;
}
