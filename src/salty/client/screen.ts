import { clearLine, createInterface, cursorTo, type Interface } from 'node:readline';
import { Transform } from 'node:stream';
import type { Line } from '../../protocol/lines.js';
import { detectEncoding } from '../../protocol/text.js';
import { split } from '../../text/split.js';
import { plain } from '../../text/rich-text.js';

/** In UTF-16 units, which keeps any text within what an inbox takes. */
const MAX_LINE = 10_000;

/** The terminal, or the pipes in its place. Messages go to standard output, and notes to standard error. */
export class Screen {
  /** Lines that have yet to be sent. */
  readonly typed: string[] = [];
  /** No more input will come. */
  ended = false;
  /** The user wants out now. */
  left = false;
  private readonly interactive = Boolean(process.stdin.isTTY && process.stdout.isTTY);
  private readonly input: Interface;

  constructor(private readonly printable: (text: string) => string) {
    this.input = this.interactive
      ? createInterface({ input: process.stdin, output: process.stdout, prompt: '> ' })
      : createInterface({ input: process.stdin.pipe(toUtf8()) });
    this.input.on('line', (line) => {
      const parts = split(plain(line), MAX_LINE, ({ text }) => text.length <= MAX_LINE);
      if (line.trim() !== '') this.typed.push(...parts.map(({ text }) => text));
      this.prompt();
    });
    this.input.on('SIGINT', () => (this.left = true));
    this.input.on('close', () => {
      this.ended = true;
      this.left ||= this.interactive && this.typed.length === 0;
    });
  }

  /** Further lines are indented, so that none can pose as a message of its own. */
  show({ time, text }: Line): void {
    const clock = new Date(time).toTimeString().slice(0, 5);
    this.print(process.stdout, `${clock} ${this.printable(text).replaceAll('\n', '\n      ')}`);
  }

  note(text: string): void {
    this.print(process.stderr, text);
  }

  close(): void {
    this.input.close();
    if (this.interactive) process.stdout.write('\n');
  }

  private print(stream: NodeJS.WriteStream, text: string): void {
    if (this.interactive) {
      clearLine(process.stdout, 0);
      cursorTo(process.stdout, 0);
    }
    stream.write(`${text}\n`);
    this.prompt();
  }

  private prompt(): void {
    if (this.interactive && !this.ended) this.input.prompt(true);
  }
}

/** A piped file may have a byte-order mark, or be UTF-16. */
function toUtf8(): Transform {
  let decoder: InstanceType<typeof TextDecoder> | undefined;
  return new Transform({
    transform(chunk: Buffer, _, done) {
      decoder ??= new TextDecoder(detectEncoding(chunk));
      done(null, decoder.decode(chunk, { stream: true }));
    },
  });
}
