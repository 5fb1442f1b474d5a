import type * as Yaml from 'yaml';
import { readTextFile, type Environment } from './environment.js';
import { requirePackage } from './require.js';
import { UserError } from './user-error.js';

const { parseDocument } = requirePackage('yaml') as typeof Yaml;

const HINTS: Record<string, string> = {
  TAB_AS_INDENT: 'a tab is used to indent; use spaces',
  DUPLICATE_KEY: 'this key appears twice',
  BAD_INDENT: 'the indentation does not line up, or a bracket is not closed',
  MULTIPLE_DOCS: 'a second document starts here',
};

/** Reads a YAML file and fills in `${NAME}`. Every scalar stays a string, so a long id keeps its digits. */
export function readDocument(file: string, env: Environment): unknown {
  // Editors and web pages put no-break spaces where YAML needs plain ones.
  const source = readTextFile(file).replace(/^[ \u00a0]+|(?<=[:-])\u00a0/gm, (spaces) => ' '.repeat(spaces.length));
  const document = parseDocument(source, { schema: 'failsafe', customTags: ['null'], merge: true, logLevel: 'error' });
  const [error] = document.errors;
  if (error) {
    // The library's message quotes the line, which may hold a secret.
    const hint =
      HINTS[error.code] ?? 'this is not valid YAML; check the indentation, and quote values with { } : # * or @';
    throw new UserError(`${file}, line ${error.linePos?.[0].line ?? 1}: ${hint}`);
  }
  let parsed: unknown;
  try {
    parsed = document.toJS();
  } catch {
    throw new UserError(`${file}: an alias (*name) has no anchor or expands too far; quote values that start with *`);
  }
  return substitute(parsed, '', env);
}

function substitute(value: unknown, path: string, env: Environment): unknown {
  if (Array.isArray(value)) return value.map((item, index) => substitute(item, `${path}[${index}]`, env));
  if (typeof value === 'object' && value !== null) {
    const below = (key: string): string => (path ? `${path}.${key}` : key);
    return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, substitute(item, below(key), env)]));
  }
  if (typeof value !== 'string') return value;
  // Such a slip would become a secret that anybody can guess. A program's arguments may be meant for a shell, and a
  // template may have a price, `${{ total }}`.
  if (!/\.(run\[\d+\]|template)$/i.test(path) && /^\$[A-Z_][A-Z\d_]*$|(?<!\$)\$\{(?!\w+\})/.test(value.trim())) {
    throw new UserError(`${path}: a variable is written \${NAME}, with braces and nothing else in them.`);
  }
  return value.replace(/\$(\$?)\{(\w+)\}/g, (whole, escaped: string, name: string) => {
    const found = escaped ? whole.slice(1) : env(name);
    if (found === undefined) throw new UserError(`${path}: ${name} is not set. Add it to .env or the environment.`);
    return found;
  });
}
