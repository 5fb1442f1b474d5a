import { closest, distance } from 'fastest-levenshtein';

/** What to append to an error about an unknown name. */
export function suggestion(name: string, known: string[]): string {
  if (known.length === 0) return '';
  const best = closest(name, known);
  const near = distance(name.toLowerCase(), best.toLowerCase()) <= Math.max(2, name.length / 3);
  return near ? ` Did you mean "${best}"?` : ` Known here: ${known.join(', ')}.`;
}
