import { setTimeout as sleep } from 'node:timers/promises';

/** Servers commonly put up with 10 lines at once. */
export const BURST = 8;
const COSTS: Record<string, number> = { PONG: 0, JOIN: 2, WHOIS: 2 };

/** Keeps the count that a server keeps of a client: every line adds to it, and it runs down with time. */
export class Throttle {
  /** When the count will be back at zero. */
  private clearAt = 0;

  constructor(private readonly msPerLine: number) {}

  count(line: string): void {
    this.clearAt = Math.max(this.clearAt, performance.now()) + costOf(line) * this.msPerLine;
  }

  /** Resolves once lines with these commands can be written together. */
  async roomFor(commands: string[], signal: AbortSignal): Promise<void> {
    const cost = commands.reduce((sum, command) => sum + costOf(command), 0);
    const ms = this.clearAt + (cost - BURST) * this.msPerLine - performance.now();
    if (ms > 0) await sleep(ms, undefined, { signal });
  }
}

function costOf(line: string): number {
  return COSTS[line.split(' ', 1)[0]!] ?? 1;
}
