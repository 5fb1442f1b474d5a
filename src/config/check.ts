import type { Environment } from './environment.js';
import type { Field, Fields, Settings } from './fields.js';
import { convict, convictSchema, type Scalar } from './formats.js';
import { suggestion } from './nearest.js';
import { UserError } from './user-error.js';

interface Reading {
  env: Environment;
  problems: string[];
}

/** Checks a parsed document against its fields and fills in defaults. Throws one `UserError` with every problem. */
export function checkSettings<F extends Fields>(
  fields: F,
  input: unknown,
  path: string,
  env: Environment,
): Settings<F> {
  const reading: Reading = { env, problems: [] };
  const settings = read({ type: 'section', fields, doc: '' }, input, path, reading);
  if (reading.problems.length > 0) throw new UserError(reading.problems.join('\n'));
  return settings as Settings<F>;
}

function read(field: Field, input: unknown, path: string, reading: Reading): unknown {
  switch (field.type) {
    case 'section':
      return readSection(field, input, path, reading);
    case 'map':
      return Object.fromEntries(
        entriesOf(input, path, reading).map(([key, value]) => [key, read(field.of, value, `${path}.${key}`, reading)]),
      );
    case 'list':
      if (Array.isArray(input)) return input.map((item, index) => read(field.of, item, `${path}[${index}]`, reading));
      if (input != null) reading.problems.push(`${path}: must be a list, such as [one, two]`);
      return [];
    default:
      return readScalar(field, input, path, reading);
  }
}

function readSection(field: Field & { type: 'section' }, input: unknown, path: string, reading: Reading): object {
  const { fields, shorthand, open } = field;
  const names = Object.keys(fields);
  const below = (key: string): string => (path ? `${path}.${key}` : key);
  const given = new Map<string, unknown>();
  const short = shorthand && shortForm(input, names);
  const whole = short ? { [shorthand]: short } : input;
  for (const [key, value] of entriesOf(whole, path, reading)) {
    const name = names.find((known) => known.toLowerCase() === key.toLowerCase());
    if (name ?? open) given.set(name ?? key, value);
    else reading.problems.push(unknownKey(key, names, below));
  }
  for (const [name, inner] of Object.entries(fields)) {
    given.set(name, read(inner, given.get(name), below(name), reading));
  }
  return Object.fromEntries(given);
}

/** With a space after its colon, `discord: 123` is a mapping to YAML. */
function shortForm(input: unknown, names: string[]): string | undefined {
  if (typeof input === 'string') return input;
  const [only, ...more] = Object.entries(input ?? {});
  const stray = only && more.length === 0 && typeof only[1] === 'string' && !names.includes(only[0].toLowerCase());
  return stray ? only.join(':') : undefined;
}

/** Without that space, a value becomes part of its key, and it may be a secret. */
function unknownKey(key: string, names: string[], below: (key: string) => string): string {
  const [name = ''] = key.split(/[:=\s]/);
  if (name !== key) return `${below(name)}: write it as \`${name}: value\`, with a colon and a space`;
  return `${below(key)}: is not a setting.${suggestion(key, names)}`;
}

function readScalar(field: Scalar, input: unknown, path: string, { env, problems }: Reading): unknown {
  const variable = field.env && env(field.env);
  const value = typeof input === 'string' && !('verbatim' in field) ? input.trim() : input;
  const given = value != null && value !== '';
  // Most settings of most rooms are left out, and convict would take a while to say so for each.
  if (!given && !variable && !field.required) return field.default;
  const setting = convict<{ value: unknown }>(
    { value: convictSchema(field) },
    { args: [], env: variable ? { [field.env ?? '']: variable } : {} },
  );
  try {
    // An empty list stands for any collection: convict would try to merge a mapping.
    if (given) setting.load({ value: typeof value === 'object' ? [] : value });
    return setting.validate().getProperties().value ?? undefined;
  } catch (error) {
    problems.push((error as Error).message.replace(/^value/, variable ? `${field.env} (${path})` : path));
    return undefined;
  }
}

function entriesOf(input: unknown, path: string, { problems }: Reading): [string, unknown][] {
  if (input == null || input === '') return [];
  if (typeof input === 'object' && !Array.isArray(input)) {
    return Object.entries(input).map(([key, value]) => [key.trim(), value]);
  }
  problems.push(`${path || 'The configuration'}: must be a mapping of \`key: value\` lines`);
  return [];
}
