import { parseMarkdown } from '../../../text/markdown.js';
import { unstyled } from '../../../text/plain.js';
import { prefixed, styled, type RichText } from '../../../text/rich-text.js';
import { sanitise, sanitiseText } from '../../../text/sanitise.js';
import type { Received } from '../state.js';
import { Input } from './input.js';
import { dim, render, wrapText } from './render.js';

/** As wide as the time. Further rows are indented, so that none can pose as a message of its own. */
const INDENT = '      ';

/** The terminal, or the pipes in its place. Messages go to standard output, and notes to standard error. */
export class Screen {
  private readonly isTerminal = Boolean(process.stdout.isTTY) && process.env.TERM !== 'dumb';
  readonly interactive = this.isTerminal && Boolean(process.stdin.isTTY);
  readonly input = new Input(this.interactive);
  private day = new Date().toDateString();

  constructor() {
    this.input.on('note', (text) => this.note(text));
    this.input.on('message', (text) => {
      if (!this.interactive) return;
      this.print(this.format(Date.now(), prefixed(styled('bold', 'You:'), parseMarkdown(text))));
    });
    for (const stream of [process.stdout, process.stderr]) stream.on('error', () => this.input.leave());
  }

  /** Resolves once the messages are written. Those that are not from `peer` are marked with their sender. */
  show(messages: Received[], peer: string): Promise<void> {
    const formatted = messages.map(({ address, time, text }) => {
      const rich = parseMarkdown(text);
      return this.format(time, address === peer ? rich : prefixed(`[${address}]`, rich));
    });
    return new Promise((resolve, reject) =>
      this.print(formatted.join('\n'), (error) => (error ? reject(error) : resolve())),
    );
  }

  /** Writes the text as it is, so that a command in it can be copied. */
  print(text: string, done?: (error?: Error | null) => void): void {
    this.input.above(() => process.stdout.write(`${text}\n`, done));
  }

  note(text: string): void {
    const rows = this.isTerminal && process.stderr.isTTY ? wrapText(text, this.width).map(dim) : [sanitiseText(text)];
    this.input.above(() => process.stderr.write(`${rows.join('\n')}\n`));
  }

  private get width(): number {
    return process.stdout.columns || 80;
  }

  private format(time: number, rich: RichText): string {
    const date = new Date(time);
    const clock = date.toTimeString().slice(0, 5);
    if (!this.isTerminal) return `${clock} ${unstyled(sanitise(rich)).text.replaceAll('\n', `\n${INDENT}`)}`;
    const heading = date.toDateString() === this.day ? '' : `${dim(`── ${date.toDateString()} ──`)}\n`;
    this.day = date.toDateString();
    const rows = render(rich, { width: this.width - INDENT.length, colour: process.stdout.hasColors() });
    return `${heading}${dim(clock)} ${rows.join(`\n${INDENT}`)}`;
  }
}
