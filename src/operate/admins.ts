// Admins and blocked users, for chat commands, the command line and the page. Everything throws `UserError`.
import { parseUserPattern } from '../config/names.js';
import { UserError } from '../config/user-error.js';
import type { Changes } from '../rooms/changes.js';
import type { Directory } from '../rooms/directory.js';
import { keepName, readNamed, readNames } from '../rooms/names.js';
import type { Store } from '../store/store.js';
import type { AdapterIds } from './rooms.js';
import { CODE_MINUTES, isSetupCode, isStranded, issueCode, SETUP_CODE_KEY, takeCode } from './setup-code.js';

const MAX_BLOCKED = 5000;

interface Parts {
  store: Store;
  directory: Directory;
}

type TypedParts = Parts & { adapters: Pick<AdapterIds, 'names' | 'normalise'> };

export interface AdminListing {
  user: string;
  name?: string;
  inFile: boolean;
}

export async function listAdmins({ store, directory }: Parts): Promise<AdminListing[]> {
  const { admins } = directory.rooms.permissions;
  const names = await readNames(store, admins);
  return admins.map((user) => ({ user, name: names.get(user), inFile: user in directory.config.permissions }));
}

export async function addAdmin(parts: TypedParts, typed: string): Promise<string> {
  const user = parseUser(parts, typed);
  await parts.directory.change((changes, tx) => {
    promote(parts.directory, changes, user);
    tx.call('DEL', SETUP_CODE_KEY);
  });
  return `${await readNamed(parts.store, user)} is an admin.`;
}

export async function removeAdmin(parts: TypedParts, typed: string): Promise<string> {
  const { store, directory } = parts;
  const user = parseUser(parts, typed);
  const shown = await readNamed(store, user);
  const wasMade = directory.rooms.changes.admins.includes(user);
  if (wasMade) {
    await directory.change((changes) => {
      changes.admins = changes.admins.filter((old) => old !== user);
      // Any of them may be one that this admin asked for.
      changes.codes = [];
    });
  }
  if (directory.rooms.permissions.levelOf(user) === 'admin') {
    throw new UserError(`${shown} is an admin by \`permissions\` in the configuration file. Change it there.`);
  }
  if (!wasMade) throw new UserError(`${shown} is not an admin.`);
  return `${shown} is no longer an admin.`;
}

export async function newAdminCode({
  directory,
}: Pick<Parts, 'directory'>): Promise<{ code: string; minutes: number }> {
  return { code: await issueCode(directory), minutes: CODE_MINUTES };
}

/** Makes the user an admin, or throws an error that says `ifWrong`. */
export async function redeemAdminCode(
  parts: Parts,
  given: string,
  { user, name }: { user: string; name: string },
  ifWrong: string,
): Promise<void> {
  const { directory } = parts;
  const isFirst = await isSetupCode(parts, given);
  await directory.change((changes, tx) => {
    const code = takeCode(changes, given);
    if (code?.room) throw new UserError('That code is for linking a chat. Send it with !pair.');
    const stillFirst = isFirst && changes.admins.every((admin) => isStranded(directory, admin));
    if (!code && !stillFirst) throw new UserError(ifWrong);
    promote(directory, changes, user);
    tx.call('DEL', SETUP_CODE_KEY);
    keepName(tx, user, name);
  });
}

export async function blockUser({ directory }: Parts, user: string, name?: string): Promise<void> {
  if (directory.rooms.permissions.levelOf(user) === 'admin') throw new UserError('An admin cannot be blocked.');
  await directory.change(({ blocked }, tx) => {
    if (blocked.includes(user)) return;
    if (blocked.length >= MAX_BLOCKED) {
      throw new UserError(`${MAX_BLOCKED} users are blocked from chat already. List more under \`permissions\`.`);
    }
    blocked.push(user);
    keepName(tx, user, name);
  });
}

export async function unblockUser({ directory }: Parts, user: string): Promise<void> {
  const wasBlocked = directory.rooms.changes.blocked.includes(user);
  if (wasBlocked) {
    await directory.change((changes) => void (changes.blocked = changes.blocked.filter((old) => old !== user)));
  }
  if (directory.rooms.permissions.levelOf(user) === 'blocked') {
    throw new UserError(`${user} is blocked by the configuration file, so only the operator can change that.`);
  }
  if (!wasBlocked) throw new UserError(`${user} is not blocked.`);
}

/** One user as a person wrote them. A bare address is a Salty user. */
export function parseUser({ adapters }: Pick<TypedParts, 'adapters'>, typed: string): string {
  if (typed.includes('*')) {
    throw new UserError('A pattern can stand only under `permissions` in the configuration file.');
  }
  return adapters.normalise(parseUserPattern(/^[^:@]+@/.test(typed) ? `salty:${typed}` : typed, adapters.names));
}

function promote({ config }: Directory, changes: Changes, user: string): void {
  const inFile = config.permissions[user];
  if (inFile && inFile !== 'admin') {
    throw new UserError(
      `${user} is set to ${inFile} under \`permissions\` in the configuration file. Change it there.`,
    );
  }
  if (!inFile && !changes.admins.includes(user)) changes.admins.push(user);
  changes.blocked = changes.blocked.filter((old) => old !== user);
}
