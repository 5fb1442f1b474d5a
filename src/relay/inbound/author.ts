import type { Sender } from '../../contract/events.js';
import type { Author } from '../../contract/post.js';
import { truncate } from '../../text/rich-text.js';

/** Controls, line breaks, and the marks that reorder or blank out text. */
const INVISIBLE = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}\u200b\u2060\u2800\u3164\ufeff]/gu;

/** One harmless line. Round brackets are kept for the network, so a name cannot claim another. */
export function cleanName(name: string): string {
  const line = name.replace(INVISIBLE, ' ').replace(/[(（]/g, '[').replace(/[)）]/g, ']').replace(/\s+/g, ' ');
  return truncate(line.trim(), 64);
}

export function authorOf({ id, name, avatarUrl }: Sender, network: string): Author {
  return { name: cleanName(name) || cleanName(`user ${id ?? ''}`), network, ...(avatarUrl && { avatarUrl }) };
}
