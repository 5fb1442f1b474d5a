import { randomBytes } from 'node:crypto';
import type { Store } from '../store/store.js';

const KEY = 'admin-token';

const newToken = (): string => randomBytes(24).toString('base64url');

/** The token that unlocks the status page's actions where `admin.token` is not set. All daemons share it. */
export function readAdminToken(store: Store): Promise<string | undefined> {
  return store.get<string>(KEY);
}

export async function ensureAdminToken(store: Store): Promise<string> {
  return (await readAdminToken(store)) ?? store.update<string>(KEY, (token = newToken()) => token);
}

/** The links that were printed before stop working at once. */
export function renewAdminToken(store: Store): Promise<string> {
  return store.update<string>(KEY, newToken);
}

/** A browser sends the part after `#` to no server, so it reaches no proxy's log. */
export function pageLink(adminUrl: string, token: string): string {
  return `${adminUrl}/#token=${token}`;
}
