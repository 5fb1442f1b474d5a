import { randomUUID } from 'node:crypto';
import { existsSync, fstatSync, mkdirSync, openSync, readFileSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';

const LINE_BYTES = 64;
/** Each count goes on a line of its own in turn, so that daemons which share the folder need no lock. */
const LINES = 16;
/** Between a write and the time that it records. */
const SLACK_MS = 1000;

/**
 * Remembers, outside Redis, the highest count that Redis has given. The file starts with a name. Each further line has
 * a count, and the file's own inode and time of change as it was written, which no copy of the file can match.
 */
export class Witness {
  readonly name: string;
  /** As the file was found at the start. What a copy says may be out of date. */
  readonly isCopy: boolean = true;
  private readonly path: string;
  private file?: { fd: number; inode: number };
  private changedAt = 0;

  /** A folder that cannot be written does not stop the daemon. `write` then throws. */
  constructor(private readonly dataDir: string) {
    this.path = join(dataDir, 'salty-witness');
    try {
      const { ino, ctimeMs } = fstatSync(this.open().fd);
      this.isCopy = !this.lines().some(([, inode, time = 0]) => inode === ino && ctimeMs - time < SLACK_MS);
      this.name = readFileSync(this.path, 'latin1').slice(0, LINE_BYTES).trim();
    } catch {
      this.name = randomUUID();
    }
  }

  read(): number {
    return Math.max(0, ...this.lines().map(([count]) => count || 0));
  }

  /** It does not wait for the disk, so it outlasts the process, but perhaps not a power cut. */
  write(count: number): void {
    const { fd, inode } = this.open();
    // Only a write shows the time by the file system's clock.
    for (let recorded = -Infinity; Math.abs(this.changedAt - recorded) > SLACK_MS / 2;) {
      recorded = Math.floor(this.changedAt);
      writeSync(fd, padded(`${count} ${inode} ${recorded}`), (1 + (count % LINES)) * LINE_BYTES);
      this.changedAt = fstatSync(fd).ctimeMs;
    }
  }

  private open(): { fd: number; inode: number } {
    if (this.file) return this.file;
    if (!existsSync(this.path)) {
      mkdirSync(this.dataDir, { recursive: true, mode: 0o700 });
      writeFileSync(this.path, [randomUUID(), ...Array<string>(LINES).fill('')].map(padded).join(''), { mode: 0o600 });
    }
    const fd = openSync(this.path, 'r+');
    return (this.file = { fd, inode: fstatSync(fd).ino });
  }

  private lines(): number[][] {
    const text = this.file && existsSync(this.path) ? readFileSync(this.path, 'latin1') : '';
    return text
      .slice(LINE_BYTES)
      .split('\n')
      .map((line) => line.trim().split(' ').map(Number));
  }
}

function padded(line: string): string {
  return `${line.padEnd(LINE_BYTES - 1)}\n`;
}
