import { createRequire } from 'node:module';
import type { RE2JS } from 're2js';
import { UserError } from './user-error.js';

/** RE2 matches in time proportional to the text, so no message can make an operator's pattern stall the daemon. */
export function compilePattern(pattern: string): RE2JS {
  const engine = createRequire(import.meta.url)('re2js') as { RE2JS: typeof RE2JS };
  try {
    return engine.RE2JS.compile(pattern);
  } catch (error) {
    throw new UserError(`${(error as Error).message}. The syntax is RE2's, without look-around or back-references.`);
  }
}
