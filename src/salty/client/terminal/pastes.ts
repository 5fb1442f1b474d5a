// A terminal in bracketed paste mode puts markers around what is pasted, so that its newlines are not taken for Enter.
import { Transform, type TransformCallback } from 'node:stream';
import { detectEncoding } from '../../../protocol/text.js';
import { sanitiseText } from '../../../text/sanitise.js';

const [START, END] = ['\x1b[200~', '\x1b[201~'];
/** A paste that is longer, or has several lines, gets a short name in the line that is being edited. */
const MAX_INLINE = 500;
const NAME = /\[paste \d+: \d+ lines?\]/g;
const FENCE = '```';

/** Stands between the input and the line editor. */
export class Pastes extends Transform {
  private readonly named = new Map<string, string>();
  private decoder?: InstanceType<typeof TextDecoder>;
  private pending = '';
  private isPasting = false;

  constructor(private readonly interactive: boolean) {
    super();
  }

  /** The line editor calls this as it starts and ends, and around Ctrl-Z. */
  setRawMode(on: boolean): void {
    process.stdin.setRawMode(on);
    process.stdout.write(on ? '\x1b[?2004h' : '\x1b[?2004l');
  }

  startsWithPaste(line: string): boolean {
    return [...this.named.keys()].some((name) => line.trimStart().startsWith(name));
  }

  /** Puts the pastes in place of their names. A fence counts only on a line of its own. */
  expand(line: string): string {
    return line.replace(NAME, (name, at: number) => {
      const text = this.named.get(name) ?? name;
      const before = at > 0 && text.startsWith(FENCE) ? '\n' : '';
      const after = at + name.length < line.length && text.endsWith(FENCE) ? '\n' : '';
      return before + text + after;
    });
  }

  override _transform(chunk: Buffer, _: unknown, done: TransformCallback): void {
    // A piped file may have a byte-order mark, or be UTF-16.
    this.decoder ??= new TextDecoder(this.interactive ? 'utf-8' : detectEncoding(chunk));
    this.pending += this.decoder.decode(chunk, { stream: true });
    for (let at; (at = this.pending.indexOf(this.isPasting ? END : START)) >= 0; this.isPasting = !this.isPasting) {
      const text = this.pending.slice(0, at);
      this.pending = this.pending.slice(at + START.length);
      this.push(this.isPasting ? this.standIn(text) : text);
    }
    if (!this.isPasting) {
      // The next chunk may complete a marker.
      const escape = this.pending.lastIndexOf('\x1b');
      const end = escape >= 0 && START.startsWith(this.pending.slice(escape)) ? escape : this.pending.length;
      this.push(this.pending.slice(0, end));
      this.pending = this.pending.slice(end);
    }
    done();
  }

  override _flush(done: TransformCallback): void {
    done(null, this.isPasting ? this.standIn(this.pending) : this.pending);
  }

  private standIn(pasted: string): string {
    const whole = sanitiseText(pasted);
    if (whole.length <= MAX_INLINE && !whole.includes('\n')) return whole;
    const text = whole.trimEnd();
    const lines = text.split('\n').length;
    if (lines === 1 && text.length <= MAX_INLINE) return text;
    const name = `[paste ${this.named.size + 1}: ${lines} line${lines === 1 ? '' : 's'}]`;
    this.named.set(name, text);
    return name;
  }
}
