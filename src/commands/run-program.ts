import { spawn, type ChildProcess } from 'node:child_process';
import { stripVTControlCharacters } from 'node:util';
import type { CommandSettings } from '../config/schema.js';
import { UserError } from '../config/user-error.js';
import { Output } from './output.js';
import type { Invocation } from './public.js';

const INHERITED = ['PATH', 'HOME', 'LANG', 'TZ'];

// Once the daemon is gone, nothing would hold them to their time limit.
const running = new Set<ChildProcess>();
process.on('exit', () => running.forEach(kill));

/** Runs an operator's program, with no shell, and with none of the bridge's own variables. */
export function runProgram(
  settings: CommandSettings,
  folder: string,
  invocation: Invocation,
  signal: AbortSignal,
): Promise<string> {
  const { command, args, user, name, level, chat, room = '' } = invocation;
  const [program = '', ...fixed] = settings.run;
  const env = {
    ...Object.fromEntries(INHERITED.map((variable) => [variable, process.env[variable]])),
    ...settings.env,
    SALTBRIDGE_USER: user,
    SALTBRIDGE_USER_NAME: name,
    SALTBRIDGE_LEVEL: level,
    SALTBRIDGE_CHAT: chat,
    SALTBRIDGE_ROOM: room,
  };
  return new Promise((resolve, reject) => {
    // A process group of its own, so that the time limit ends its children too.
    const child = spawn(program, [...fixed, ...args], {
      cwd: folder,
      env,
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    const output = new Output();
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk: Buffer) => output.add(chunk));
    running.add(child);
    signal.addEventListener('abort', () => kill(child));
    child.on('error', ({ code }: NodeJS.ErrnoException) => {
      reject(new UserError(`The program behind !${command} could not be started (${code}).`));
    });
    // Something that it left running in the background may keep the pipes open.
    child.on('exit', () =>
      setTimeout(() => [child.stdout, child.stderr].forEach((stream) => stream.destroy()), 1000).unref(),
    );
    child.on('close', (status, killedBy) => {
      running.delete(child);
      const text = stripVTControlCharacters(output.text);
      if (status === 0) resolve(text);
      else {
        reject(
          new UserError(`The command !${command} failed (${killedBy ?? `exit status ${status}`}).\n${text}`.trim()),
        );
      }
    });
  });
}

function kill({ pid }: ChildProcess): void {
  try {
    if (pid) process.kill(-pid, 'SIGKILL');
  } catch {
    // It has just ended by itself.
  }
}
