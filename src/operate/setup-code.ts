import { randomInt } from 'node:crypto';
import type { Core } from '../relay/core.js';
import { sameSecret } from '../contract/signature.js';

export const SETUP_CODE_KEY = 'setup-code';
/** No two of these look alike. */
const ALPHABET = '23456789ABCDEFGHJKMNPQRSTVWXYZ';

/** The code that makes the first admin, for as long as there is none. All daemons show the same one. */
export async function offerSetupCode({ store, directory }: Core): Promise<string | undefined> {
  if (directory.rooms.permissions.hasAdmin) return undefined;
  const fresh = Array.from({ length: 12 }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');
  return (await store.get<string>(SETUP_CODE_KEY)) ?? store.update<string>(SETUP_CODE_KEY, (code = fresh) => code);
}

export async function isSetupCode({ store, directory }: Core, given: string | undefined): Promise<boolean> {
  if (given === undefined || directory.rooms.permissions.hasAdmin) return false;
  const code = await store.get<string>(SETUP_CODE_KEY);
  return code !== undefined && sameSecret(given.toUpperCase(), code);
}
