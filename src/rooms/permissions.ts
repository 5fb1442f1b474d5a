import { LEVELS, type Level } from '../config/schema.js';
import type { Changes } from './changes.js';

export function atLeast(level: Level, needed: Level): boolean {
  return LEVELS.indexOf(level) >= LEVELS.indexOf(needed);
}

/** `*` matches anything. Taking each piece at its first place is enough, so nothing is tried twice. */
export function matchesGlob(pattern: string, text: string): boolean {
  const [first = '', ...middle] = pattern.split('*');
  const last = middle.pop();
  if (last === undefined) return text === pattern;
  if (!text.startsWith(first)) return false;
  let from = first.length;
  for (const piece of middle) {
    const at = text.indexOf(piece, from);
    if (at < 0) return false;
    from = at + piece.length;
  }
  return text.length - last.length >= from && text.endsWith(last);
}

/** Who is at which level. A user is `adapter:id`. */
export class Permissions {
  private readonly exact = new Map<string, Level>();
  /** The most specific first; of two that are equally so, the stricter. */
  private readonly patterns: [pattern: string, level: Level][];

  /** An entry in the file wins over an admin who was made in chat. A block that was made there spares only admins. */
  constructor(entries: Record<string, Level>, { admins, blocked }: Pick<Changes, 'admins' | 'blocked'>) {
    for (const user of admins) this.exact.set(user, 'admin');
    for (const [user, level] of Object.entries(entries)) if (!user.includes('*')) this.exact.set(user, level);
    for (const user of blocked) if (this.exact.get(user) !== 'admin') this.exact.set(user, 'blocked');
    const specificity = (pattern: string): number => pattern.replaceAll('*', '').length;
    this.patterns = Object.entries(entries)
      .filter(([user]) => user.includes('*'))
      .sort(
        ([a, first], [b, second]) => specificity(b) - specificity(a) || LEVELS.indexOf(first) - LEVELS.indexOf(second),
      );
  }

  levelOf(user: string): Level {
    return this.exact.get(user) ?? this.patterns.find(([pattern]) => matchesGlob(pattern, user))?.[1] ?? 'guest';
  }

  /** Those who are named one by one, and so can be written to. */
  named(level: Level): string[] {
    return [...this.exact].filter((entry) => entry[1] === level).map(([user]) => user);
  }

  /** With the patterns that make admins. */
  get admins(): string[] {
    return [...this.named('admin'), ...this.patterns.flatMap(([pattern, level]) => (level === 'admin' ? pattern : []))];
  }

  get hasAdmin(): boolean {
    return this.admins.length > 0;
  }
}
