import { LRUCache } from 'lru-cache';
import { compilePattern } from '../../config/ignore-pattern.js';
import { matchesGlob } from '../../rooms/permissions.js';
import type { Room } from '../../rooms/rooms.js';

const compiled = new LRUCache<string, ReturnType<typeof compilePattern>>({ max: 1000, memoMethod: compilePattern });

export interface Said {
  user?: string;
  bot?: boolean;
  text?: string;
}

export function ignores({ ignore }: Room, { user, bot, text }: Said): boolean {
  if (!ignore) return false;
  return (
    (ignore.bots && bot === true) ||
    (user !== undefined && ignore.users.some((pattern) => matchesGlob(pattern, user))) ||
    (text !== undefined && ignore.patterns.some((pattern) => compiled.memo(pattern).test(text)))
  );
}
