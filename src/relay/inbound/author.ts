import type { Sender } from '../../contract/events.js';
import type { Author } from '../../contract/post.js';
import { oneLine } from './clean.js';

/** One harmless line. Round brackets are kept for the network, so a name cannot claim another. */
export function cleanName(name: string): string {
  return oneLine(name, 64).replace(/[(（]/g, '[').replace(/[)）]/g, ']');
}

export function authorOf({ id, name, avatarUrl }: Sender, network: string): Author {
  return { name: cleanName(name) || cleanName(`user ${id ?? ''}`), network, ...(avatarUrl && { avatarUrl }) };
}

/** The author as a room shows them. A sender who has no id is told apart by chat and name. */
export function shownAs(author: Author, { chat, user }: { chat: string; user?: string }, template?: string): Author {
  const id = user ?? `${chat} ${author.name}`;
  // An address that the network vouches for keeps its @ and its dots.
  const exempt = user?.endsWith(`:${author.name}`) ? '@.-_' : '';
  return template ? { id, ...author, label: fillLabel(template, author, exempt) } : { id, ...author };
}

/** The name loses the signs that the template uses, and their look-alikes, so it cannot close the label early. */
function fillLabel(template: string, { name, network }: Author, exempt: string): string {
  const frame = template.replace(/\{(?:name|network)\}/g, '').normalize('NFKC');
  const inside = name.replace(/[\p{P}\p{S}]/gu, (sign) =>
    !exempt.includes(sign) && [...sign.normalize('NFKC')].some((part) => frame.includes(part)) ? ' ' : sign,
  );
  const safe = inside.replace(/\s+/g, ' ').trim() || 'user';
  return template.replace(/\{(?:name|network)\}/g, (field) => (field === '{name}' ? safe : network));
}
