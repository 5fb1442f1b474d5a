import { UserError } from '../../config/user-error.js';
import type { Finding } from '../../contract/adapter.js';
import { errorCode } from '../../contract/failure.js';
import { StoreError } from '../../store/errors.js';

const LABELS = { ok: 'ok  ', warning: 'warn', failure: 'FAIL' };

export function formatFindings(findings: Finding[]): string {
  return findings
    .map(({ level, text, fix }) => `  ${LABELS[level]}  ${text}${fix ? `\n        Fix: ${fix}` : ''}`)
    .join('\n');
}

/** What a check's exception tells the operator. */
export function failuresOf(error: unknown): Finding[] {
  if (error instanceof UserError) return error.message.split('\n').map(failureOf);
  if (error instanceof StoreError) {
    return [{ level: 'failure', text: error.message, fix: 'Check that Redis runs and has memory to spare.' }];
  }
  if (error instanceof Error && 'syscall' in error && 'path' in error) {
    return [{ level: 'failure', text: error.message, fix: "Check the path, and run doctor as the daemon's user." }];
  }
  // The message of a plugin's error may hold its token.
  const text = `The check broke off (${errorCode(error)})`;
  return [{ level: 'failure', text, fix: 'Check its settings and the network, and try again.' }];
}

/** A mistake is worded as its cause, and then what to do. */
function failureOf(line: string): Finding {
  const [text = line, ...advice] = line.split(/\. (?=[A-Z`])/);
  return { level: 'failure', text, fix: advice.join('. ') || 'Correct it; docs/configuration.md lists every setting.' };
}
