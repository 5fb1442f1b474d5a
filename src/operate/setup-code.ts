// One-time codes: the first admin's, which the terminal shows, and those that an admin asks for.
import { randomInt } from 'node:crypto';
import { domainOf } from '../config/names.js';
import { sameSecret } from '../contract/signature.js';
import type { Changes, Code } from '../rooms/changes.js';
import type { Directory } from '../rooms/directory.js';
import type { Store } from '../store/store.js';

export const SETUP_CODE_KEY = 'setup-code';
export const CODE_MINUTES = 15;
const MAX_CODES = 50;
/** No two of these look alike. */
const ALPHABET = '23456789ABCDEFGHJKMNPQRSTVWXYZ';

interface Parts {
  store: Store;
  directory: Directory;
}

function randomCode(): string {
  return Array.from({ length: 12 }, () => ALPHABET[randomInt(ALPHABET.length)]).join('');
}

/** Also with a slip of the finger. */
export function looksLikeCode(word: string): boolean {
  return /^[a-z\d]{11,13}$/i.test(word);
}

/** A Salty address on localhost can write no more once the bridge has moved to a domain. */
export function isStranded({ config }: Directory, user: string): boolean {
  const moved = domainOf(config.address) !== 'localhost' && !config.salty.hosts.localhost;
  return moved && user.startsWith('salty:') && user.endsWith('@localhost');
}

export function needsAdmin(directory: Directory): boolean {
  return directory.rooms.permissions.admins.every((user) => isStranded(directory, user));
}

/** What to tell the operator whose admins were all left behind by a new `address`. */
export function strandedAdmins(directory: Directory): string | undefined {
  const { admins } = directory.rooms.permissions;
  if (admins.length === 0 || !needsAdmin(directory)) return undefined;
  return (
    `The bridge has moved to ${domainOf(directory.config.address)}, where the admin ${admins.join(', ')} cannot reach it. ` +
    'Use the new code that the daemon shows when it starts, or `saltbridge admin add`.'
  );
}

/** The code that makes the first admin, for as long as there is none. All daemons show the same one. */
export async function offerSetupCode({ store, directory }: Parts): Promise<string | undefined> {
  if (!needsAdmin(directory)) return undefined;
  const fresh = randomCode();
  return (await store.get<string>(SETUP_CODE_KEY)) ?? store.update<string>(SETUP_CODE_KEY, (code = fresh) => code);
}

export async function isSetupCode({ store, directory }: Parts, given: string): Promise<boolean> {
  const code = needsAdmin(directory) ? await store.get<string>(SETUP_CODE_KEY) : undefined;
  return code !== undefined && sameSecret(given.toUpperCase(), code);
}

/** A code that links a chat to `room`, or without one makes an admin. */
export async function issueCode(directory: Directory, room?: string): Promise<string> {
  const issued: Code = { code: randomCode(), expires: Date.now() + CODE_MINUTES * 60_000, room };
  await directory.change((changes) => void (changes.codes = [...changes.codes, issued].slice(-MAX_CODES)));
  return issued.code;
}

export function findCode({ codes }: Changes, given: string): Code | undefined {
  return codes.find(({ code, expires }) => sameSecret(given.toUpperCase(), code) && expires > Date.now());
}

/** Ends those of the words that could still make an admin. Resolves to whether there was one. */
export async function revokeAdminCodes(parts: Parts, words: string[]): Promise<boolean> {
  const { directory } = parts;
  const codes = words.flatMap((word) => word.match(/[a-z\d]+/gi) ?? []).filter(looksLikeCode);
  const issued = codes.filter((word) => {
    const found = findCode(directory.rooms.changes, word);
    return found && !found.room;
  });
  const isFirst = (await Promise.all(codes.map((word) => isSetupCode(parts, word)))).includes(true);
  if (issued.length === 0 && !isFirst) return false;
  await directory.change((changes, tx) => {
    for (const word of issued) takeCode(changes, word);
    if (isFirst) tx.call('DEL', SETUP_CODE_KEY);
  });
  return true;
}

/** Inside a change to the directory, which lets only one of two takers through. */
export function takeCode(changes: Changes, given: string): Code | undefined {
  const found = findCode(changes, given);
  changes.codes = changes.codes.filter((code) => code !== found);
  return found;
}
