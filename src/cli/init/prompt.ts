import { createInterface } from 'node:readline';
import { Writable } from 'node:stream';
import { UserError } from '../../config/user-error.js';

export class Stopped extends UserError {}

/** Resolves to the line that was typed at the terminal. Throws `Stopped` on Ctrl-C and Ctrl-D. */
export function ask(prompt: string, { secret = false } = {}): Promise<string> {
  let muted = false;
  const output = new Writable({
    write(chunk: Buffer, _, done) {
      if (!muted) process.stdout.write(chunk);
      done();
    },
  });
  const terminal = createInterface({ input: process.stdin, output, terminal: true, historySize: 0 });
  return new Promise((resolve, reject) => {
    terminal.on('close', () => reject(new Stopped('\nStopped. Nothing was written.')));
    terminal.question(prompt, (answer) => {
      if (secret) console.log();
      resolve(answer.trim());
      terminal.close();
    });
    muted = secret;
  });
}

export async function confirm(question: string): Promise<boolean> {
  return /^y(es)?$/i.test(await ask(`${question} [y/N] `));
}

/** Asks until `accept` stops throwing `UserError`. */
export async function askUntil<T>(prompt: string, accept: (answer: string) => T | Promise<T>): Promise<T> {
  for (;;) {
    const answer = await ask(prompt);
    try {
      return await accept(answer);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      console.log(`  ${error.message}`);
    }
  }
}
