interface Common {
  doc: string;
  required?: boolean;
  /** An environment variable that sets the value. `NAME_FILE` works too. */
  env?: string;
}

/**
 * One setting, as plain data: the checks, the types, the reference page and the JSON Schema all come from it.
 * `verbatim` keeps the white space around a string.
 */
export type Field = Common &
  (
    | { type: 'string'; default?: string; choices?: readonly string[]; verbatim?: true }
    | { type: 'url'; default?: string }
    | { type: 'integer'; default?: number; min?: number; max?: number }
    | { type: 'boolean'; default?: boolean }
    /** `shorthand` names the field that a bare string stands for. `open` lets unknown keys through. */
    | { type: 'section'; fields: Fields; shorthand?: string; open?: boolean }
    /** `key` is how the reference page writes an entry's name. */
    | { type: 'map'; key: string; of: Field }
    | { type: 'list'; of: Field }
  );

export type Fields = Readonly<Record<string, Field>>;

type Value<F> = F extends { type: 'section'; fields: infer Inner }
  ? Settings<Inner>
  : F extends { type: 'map'; of: infer Item }
    ? Record<string, Value<Item>>
    : F extends { type: 'list'; of: infer Item }
      ? Value<Item>[]
      : F extends { choices: readonly (infer Choice)[] }
        ? Choice
        : F extends { type: 'integer' }
          ? number
          : F extends { type: 'boolean' }
            ? boolean
            : string;

type AlwaysSet = { required: true } | { default: unknown } | { type: 'section' | 'map' | 'list' };

/** The checked values of fields that were declared `as const`. */
export type Settings<F> = string extends keyof F
  ? Record<string, unknown>
  : { -readonly [K in keyof F]: Value<F[K]> | (F[K] extends AlwaysSet ? never : undefined) };
