import { LEVELS, type Level } from '../config/schema.js';

export function atLeast(level: Level, needed: Level): boolean {
  return LEVELS.indexOf(level) >= LEVELS.indexOf(needed);
}

/** Who is at which level. A user is `adapter:id`. */
export class Permissions {
  private readonly exact: Map<string, Level>;
  /** The most specific first; of two that are equally so, the stricter. */
  private readonly patterns: { matcher: RegExp; level: Level }[];

  /** An entry in the file wins over an admin who was made in chat. */
  constructor(entries: Record<string, Level>, adminsFromChat: string[]) {
    const all = [...adminsFromChat.map((user) => [user, 'admin'] as const), ...Object.entries(entries)];
    const specificity = (pattern: string): number => pattern.replaceAll('*', '').length;
    this.exact = new Map(all.filter(([user]) => !user.includes('*')));
    this.patterns = all
      .filter(([user]) => user.includes('*'))
      .sort(
        ([a, first], [b, second]) => specificity(b) - specificity(a) || LEVELS.indexOf(first) - LEVELS.indexOf(second),
      )
      .map(([pattern, level]) => ({ matcher: globToRegExp(pattern), level }));
  }

  levelOf(user: string): Level {
    return this.exact.get(user) ?? this.patterns.find(({ matcher }) => matcher.test(user))?.level ?? 'guest';
  }

  /** Those who are named one by one, and so can be written to. */
  get admins(): string[] {
    return [...this.exact].filter(([, level]) => level === 'admin').map(([user]) => user);
  }

  get hasAdmin(): boolean {
    return this.admins.length > 0 || this.patterns.some(({ level }) => level === 'admin');
  }
}

function globToRegExp(pattern: string): RegExp {
  const literals = pattern.split('*').map((part) => part.replace(/[\\^$.|?+()[\]{}]/g, '\\$&'));
  return new RegExp(`^${literals.join('.*')}$`);
}
