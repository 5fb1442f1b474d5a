import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { parse } from 'dotenv';
import { decodeText } from '../protocol/text.js';
import { UserError } from './user-error.js';

/** Looks up a variable. An empty one counts as unset, and `NAME_FILE` stands in for `NAME`. */
export type Environment = (name: string) => string | undefined;

/** The process's variables over those of `.env`, which stay out of `process.env` so that no child inherits them. */
export function loadEnvironment(folder: string, variables: NodeJS.ProcessEnv): Environment {
  const file = resolve(folder, '.env');
  const fromFile = existsSync(file) ? Object.entries(parse(readTextFile(file))) : [];
  const saved = new Map(fromFile.map(([name, value]) => [name.toUpperCase(), value.trim()]));
  const direct: Environment = (name) => variables[name]?.trim() || saved.get(name.toUpperCase()) || undefined;
  return (name) => {
    const path = direct(`${name}_FILE`);
    return direct(name) ?? (path && readTextFile(resolve(folder, path), `${name}_FILE`).trim());
  };
}

export function readTextFile(path: string, namedBy?: string): string {
  try {
    return decodeText(readFileSync(path));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    const cause = { ENOENT: 'there is no such file', EACCES: 'permission denied', EISDIR: 'it is a folder' }[
      code ?? ''
    ];
    throw new UserError(`${namedBy ? `${namedBy}: ` : ''}Cannot read ${path}: ${cause ?? message}`);
  }
}
