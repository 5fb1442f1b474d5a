import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import type * as Dotenv from 'dotenv';
import { ProtocolError } from '../protocol/errors.js';
import { decodeText } from '../protocol/text.js';
import { requirePackage } from './require.js';
import { UserError } from './user-error.js';

const { parse } = requirePackage('dotenv') as typeof Dotenv;

/** Why a file cannot be read, by the system's code. */
export const READ_CAUSES: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder',
};

/** Looks up a variable. An empty one counts as unset, and `NAME_FILE` stands in for `NAME`. */
export type Environment = (name: string) => string | undefined;

/** The process's variables over those of `.env`, which stay out of `process.env` so that no child inherits them. */
export function loadEnvironment(folder: string, variables: NodeJS.ProcessEnv): Environment {
  const saved = readSavedVariables(folder);
  const direct: Environment = (name) => variables[name]?.trim() || saved.get(name.toUpperCase()) || undefined;
  return (name) => {
    const path = direct(`${name}_FILE`);
    const given = direct(name);
    if (given !== undefined || !path) return given;
    const value = readTextFile(resolve(folder, path), `${name}_FILE`).trim();
    if (value === '') throw new UserError(`${name}_FILE names a file that is empty.`);
    return value;
  };
}

/** Those of `.env`, by their names in capitals. */
export function readSavedVariables(folder: string): Map<string, string> {
  const file = resolve(folder, '.env');
  const text = existsSync(file) ? readTextFile(file) : '';
  // As in a shell, only a `#` that starts a word starts a comment. dotenv would cut a secret short at any.
  const entries = Object.entries(parse(text.replace(/(?<=[^\s"'`])#/g, '\0')));
  return new Map(entries.map(([name, value]) => [name.toUpperCase(), value.replaceAll('\0', '#').trim()]));
}

/** With `namedBy`, errors leave out the path, which may be the secret itself in the wrong variable. */
export function readTextFile(path: string, namedBy?: string): string {
  try {
    return decodeText(readFileSync(path));
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    // The system's message has the path in it.
    const cause = error instanceof ProtocolError ? message : (READ_CAUSES[code] ?? code);
    throw new UserError(`Cannot read ${namedBy ? `the file in ${namedBy}` : path}: ${cause}`);
  }
}
