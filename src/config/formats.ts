import type Convict from 'convict';
import type { Field } from './fields.js';
import { requirePackage } from './require.js';

export const convict = requirePackage('convict') as typeof Convict;

export type Scalar = Exclude<Field, { type: 'section' | 'map' | 'list' }>;

const BOOLEANS = new Map([
  ...['true', 'yes', 'on', '1'].map((word) => [word, true] as const),
  ...['false', 'no', 'off', '0'].map((word) => [word, false] as const),
]);

/** Says what is wrong with a value, and never repeats it, since it may be a secret. */
function problemWith(value: unknown, field: Scalar): string | undefined {
  if (value === null) return field.required ? `is required${field.env ? ` (or set ${field.env})` : ''}` : undefined;
  switch (field.type) {
    case 'boolean':
      return typeof value === 'boolean' ? undefined : 'must be true or false';
    case 'url':
      return typeof value === 'string' && /^https?:\/\//i.test(value) && URL.canParse(value)
        ? undefined
        : 'must be a URL that starts with https:// or http://';
    case 'integer': {
      const { min = -Infinity, max = Infinity } = field;
      if (typeof value === 'number' && value >= min && value <= max) return undefined;
      return `must be a whole number${min > -Infinity ? ` from ${min}` : ''}${max < Infinity ? ` up to ${max}` : ''}`;
    }
    case 'string':
      if (typeof value !== 'string') return 'must be text, not a list or a mapping (put it in quotes)';
      return !field.choices || field.choices.includes(value) ? undefined : `must be one of ${field.choices.join(', ')}`;
  }
}

// convict's own formats read "no" as true and "12abc" as 12.
const COERCIONS: Record<Scalar['type'] | 'choice', (text: string) => unknown> = {
  boolean: (text) => BOOLEANS.get(text.toLowerCase()) ?? text,
  integer: (text) => (/^-?\d{1,15}$/.test(text) ? Number(text) : text),
  choice: (text) => text.toLowerCase(),
  string: (text) => text,
  url: (text) => text,
};

for (const [name, coerce] of Object.entries(COERCIONS)) {
  convict.addFormat({
    name: `saltbridge-${name}`,
    coerce: (value: unknown) => (typeof value === 'string' ? coerce(value) : value),
    validate(value: unknown, schema) {
      const problem = problemWith(value, schema.field as Scalar);
      if (problem) throw new Error(problem);
    },
  });
}

export function convictSchema(field: Scalar): Convict.SchemaObj {
  const format = `saltbridge-${'choices' in field ? 'choice' : field.type}`;
  // Marked sensitive so that convict does not print the value in its error.
  return { doc: field.doc, default: field.default ?? null, env: field.env, format, sensitive: true, field };
}
