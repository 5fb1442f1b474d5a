import { hash } from 'node:crypto';
import type { Author } from 'saltbridge/adapter';

const MAX_ID_LENGTH = 255;
const PERMALINK = 'https://matrix.to/#/';

/** What follows the bot's name in the name of a ghost. */
export const GHOST_SUFFIX = '_[a-z0-9]+_[0-9a-f]{20}';

/** From room version 12 on, a room's id names no server. */
export const isRoomId = (id: unknown): id is string => matches(id, /^![!-~]+$/);
export const isEventId = (id: unknown): id is string => matches(id, /^\$[!-~]+$/);
export const isAlias = (id: string): boolean => matches(id, /^#[^\s:]+:[\w.:[\]-]+$/);
export const isUserId = (id: string): boolean => matches(id, /^@[^\s:]+:[\w.:[\]-]+$/);
export const isBotId = (id: string): boolean => matches(id, /^@[a-z0-9._=-]{1,64}:[a-z0-9.:[\]-]+$/);

export function localpartOf(id: string): string {
  return id.slice(1).split(':')[0] ?? '';
}

export function serverOf(id: string): string {
  return id.split(':').slice(1).join(':');
}

/** A chat is a room's id, an alias, or the id of the user whom a direct chat is with. */
export function checkChat(chat: string): string | undefined {
  if ([isRoomId, isAlias, isUserId].some((is) => is(chat))) return undefined;
  return `"${chat}" is not a Matrix chat. Write an alias such as #ops:example.org, a room's id, or a user's id.`;
}

/** Also takes the link that a client's Share button gives. */
export function normaliseId(id: string): string {
  if (!id.startsWith(PERMALINK)) return id;
  const [target = ''] = id.slice(PERMALINK.length).split(/[/?]/);
  return target.replace(/%(?:2[134]|3A|40)/gi, decodeURIComponent);
}

export function permalink(user: string): string {
  return PERMALINK + encodeURIComponent(user);
}

/** The sender's own id is hashed, because it may be a private address. */
export function ghostOf(bot: string, { id, name, network }: Author): string {
  const kind = network.toLowerCase().replace(/[^a-z0-9]/g, '');
  const digest = hash('sha256', JSON.stringify([network, id ?? [name]]));
  return `@${localpartOf(bot)}_${kind.slice(0, 16) || 'x'}_${digest.slice(0, 20)}:${serverOf(bot)}`;
}

const GHOST_ENDING = new RegExp(`^${GHOST_SUFFIX}$`);

export function isGhostOf(bot: string, user: string): boolean {
  const [name, prefix] = [localpartOf(user), localpartOf(bot)];
  return serverOf(user) === serverOf(bot) && name.startsWith(prefix) && GHOST_ENDING.test(name.slice(prefix.length));
}

function matches(id: unknown, pattern: RegExp): boolean {
  return typeof id === 'string' && id.length <= MAX_ID_LENGTH && pattern.test(id);
}
