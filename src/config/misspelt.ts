import { distance } from 'fastest-levenshtein';
import type { Config } from './config.js';
import { readSavedVariables, readTextFile } from './environment.js';
import type { Field } from './fields.js';
import { SCHEMA } from './schema.js';

const PREFIX = 'SALTBRIDGE_';

const KNOWN = [
  ...Object.values(SCHEMA).flatMap(variablesOf),
  ...['DISCORD', 'TELEGRAM'].flatMap((network) => [`${network}_TOKEN`, `${PREFIX}${network}_API_URL`]),
  ...['CONFIG', 'BACKUP_PASSPHRASE', 'NEW_STORE_KEY', 'DOMAIN', 'UPSTREAM'].map((name) => PREFIX + name),
];

/** Variables that nothing reads, and that look like one which is read and is not set. */
export function misspeltVariables(
  { folder, file, env }: Config,
  variables: NodeJS.ProcessEnv = process.env,
): { text: string; fix: string }[] {
  const saved = readSavedVariables(folder);
  const source = file ? readTextFile(file).toUpperCase() : '';
  const given = new Map([...saved, ...Object.entries(variables)]);
  return [...given].flatMap(([name, value]) => {
    const suffix = KNOWN.includes(name) || !name.endsWith('_FILE') ? '' : '_FILE';
    const stem = name.slice(0, name.length - suffix.length);
    if (!value || KNOWN.includes(stem) || source.includes(`\${${stem.toUpperCase()}}`)) return [];
    const [meant] = KNOWN.filter((known) => resembles(stem.toUpperCase(), known, saved.has(name))).sort(
      (a, b) => distance(stem, a) - distance(stem, b),
    );
    if (!meant || env(meant) !== undefined) return [];
    return { text: `The variable ${name} is ignored.`, fix: `Did you mean ${meant}${suffix}?` };
  });
}

/** A name without the prefix may be another program's, unless it is in our own `.env`. */
function resembles(name: string, known: string, inOwnFile: boolean): boolean {
  const words = name.split('_');
  const bare = (text: string): string => text.replace(PREFIX, '');
  return (
    distance(name, known) <= (known.startsWith(PREFIX) || inOwnFile ? 2 : 1) ||
    (inOwnFile && distance(bare(name), bare(known)) <= 1) ||
    ((inOwnFile || /^(SALTBRIDGE|DISCORD|TELEGRAM)_/.test(name)) &&
      known.split('_').every((word) => words.includes(word)))
  );
}

function variablesOf(field: Field): string[] {
  if (field.type === 'section') return Object.values(field.fields).flatMap(variablesOf);
  return field.env ? [field.env] : [];
}
