import type { Logger } from 'pino';
import { loadConfig, type Config } from '../config/config.js';
import { misspeltVariables } from '../config/misspelt.js';
import { SCHEMA } from '../config/schema.js';
import { UserError } from '../config/user-error.js';
import { errorCode } from '../contract/failure.js';
import type { Reloaded } from '../operate/daemons.js';

/** What a reload takes from the file. The rest needs a restart. */
const RELOADED = ['rooms', 'permissions', 'adapters', 'commands'] as const;

/** Puts a configuration in force, or throws having changed nothing. */
type Apply = (next: Config) => Promise<void>;

/** Returns a function that reads the configuration again and applies it. Calls take turns, and never throw. */
export function reloader(config: Config, log: Logger, apply: Apply): () => Promise<Reloaded> {
  const fixed = fixedSettings(config);
  let latest: Promise<unknown> = Promise.resolve();

  async function reload(): Promise<Reloaded> {
    try {
      const next = loadConfig(config.file);
      warnOfVariables(next, log);
      await apply({ ...config, env: next.env, ...Object.fromEntries(RELOADED.map((key) => [key, next[key]])) });
      const ignored = [...fixedSettings(next)].flatMap(([key, value]) => (value === fixed.get(key) ? [] : key));
      if (ignored.length > 0) log.warn(`Restart to apply the changes to ${ignored.join(', ')}.`);
      log.info('configuration reloaded');
      return { ignored };
    } catch (error) {
      const problem = error instanceof UserError ? error.message : errorCode(error);
      log.error(`keeping the old settings: ${problem}`);
      return { problem, ignored: [] };
    }
  }
  return () => (latest = latest.then(reload)) as Promise<Reloaded>;
}

export function warnOfVariables(config: Config, log: Logger): void {
  for (const { text, fix } of misspeltVariables(config)) log.warn(`${text} ${fix}`);
}

function fixedSettings(config: Config): Map<string, string> {
  const keys = (Object.keys(SCHEMA) as (keyof Config)[]).filter((key) => !RELOADED.some((other) => other === key));
  return new Map(keys.map((key) => [key, JSON.stringify(config[key])]));
}
