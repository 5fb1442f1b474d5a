import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { checkSettings } from './check.js';
import { readDocument } from './document.js';
import { loadEnvironment } from './environment.js';
import { normalise } from './normalise.js';
import { SCHEMA, type Config } from './schema.js';

export const DEFAULT_FILE = 'saltbridge.yaml';

export type { Config };

/** Throws `UserError` with one line for each mistake. Adapters' and plugins' own keys are checked when they load. */
export function loadConfig(file?: string, variables: NodeJS.ProcessEnv = process.env): Config {
  const named = file ?? (variables.SALTBRIDGE_CONFIG || undefined);
  const path = resolve(named ?? [DEFAULT_FILE, 'saltbridge.yml'].find((name) => existsSync(name)) ?? DEFAULT_FILE);
  const folder = dirname(path);
  const env = loadEnvironment(folder, variables);
  const found = named !== undefined || existsSync(path) ? path : undefined;
  const document = found ? readDocument(found, env) : {};
  return normalise({ ...checkSettings(SCHEMA, document, '', env), folder, file: found, env });
}
