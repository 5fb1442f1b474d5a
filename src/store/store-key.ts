import { randomBytes } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Config } from '../config/config.js';
import { UserError } from '../config/user-error.js';
import { decodeText } from '../protocol/text.js';
import type { Connection } from './connection.js';
import { Sealer } from './sealer.js';

const FORMAT = 1;
const COUNT_KEYS = "return #redis.call('KEYS', KEYS[1])";

interface Stamp {
  format: number;
  /** A sealed value, to recognise the key by. */
  check: string;
}

/** Finds the store key and checks it, and the format, against the store. Only an empty store is written to. */
export async function unlock(redis: Connection, prefix: string, config: Config): Promise<Sealer> {
  const file = join(config.dataDir, 'store.key');
  const source = config.storeKey ? 'SALTBRIDGE_STORE_KEY' : file;
  const stampKey = `${prefix}format`;
  const empty = !(await redis.exists(stampKey));
  // A restore that failed for want of the key leaves only a stamp, which must not shut the right key out.
  const unused = async (): Promise<boolean> => empty || (await redis.eval(COUNT_KEYS, 1, `${prefix}*`)) === 1;
  if (!config.storeKey && !existsSync(file)) {
    if (!(await unused())) {
      throw new UserError(`The store is sealed, but ${file} is missing. Put it back, or set SALTBRIDGE_STORE_KEY.`);
    }
    createKeyFile(file);
  }
  const secret = config.storeKey ?? decodeText(readFileSync(file)).trim();
  if (secret.length < 32) {
    throw new UserError(`The store key in ${source} is under 32 characters. \`openssl rand -base64 32\` makes one.`);
  }
  const sealer = new Sealer(secret);
  const stamp = JSON.stringify({ format: FORMAT, check: sealer.seal('format', true) } satisfies Stamp);
  if (empty) await redis.set(stampKey, stamp, 'NX');

  const { format, check } = JSON.parse((await redis.get(stampKey)) ?? '') as Stamp;
  if (format > FORMAT) {
    throw new UserError(
      `The store has format ${format}, and this saltbridge knows only ${FORMAT}. Upgrade saltbridge.`,
    );
  }
  try {
    sealer.open('format', check);
  } catch {
    if (empty || !(await unused())) {
      throw new UserError(
        `The store key in ${source} is not the one that sealed this store. Put back the one that did. Nothing was changed.`,
      );
    }
    await redis.set(stampKey, stamp);
  }
  return sealer;
}

/** The file appears whole or not at all, and the first of two processes wins. */
function createKeyFile(file: string): void {
  const draft = `${file}.${process.pid}`;
  mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
  writeFileSync(draft, `${randomBytes(32).toString('base64')}\n`, { mode: 0o600, flush: true });
  try {
    linkSync(draft, file);
  } catch (error) {
    if (!existsSync(file)) throw error;
  } finally {
    rmSync(draft);
  }
}
