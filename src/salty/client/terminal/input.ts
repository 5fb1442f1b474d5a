import { EventEmitter } from 'node:events';
import { clearScreenDown, createInterface, cursorTo, moveCursor, type Interface, type Key } from 'node:readline';
import { asText } from '../split-message.js';
import { Pastes } from './pastes.js';

const PROMPTS = { message: '> ', code: '… ' };
const OPENING_FENCE = /^(`{3,})[\w+#.-]*$/;
const HELP = `Type a message and press Enter. A paste is one message, and so is a code block between \`\`\` lines.
Write **bold**, *italic*, \`code\`, > a quote or [label](URL).
  !help   lists the bridge's commands
  /help   shows this
  /quit   leaves, as Ctrl-D does
  //word  sends /word`;

interface Events {
  /** One of the public fields has changed. */
  change: [];
  message: [text: string];
  note: [text: string];
}

/** Turns what is typed, pasted or piped into messages, and does the client's own commands. */
export class Input extends EventEmitter<Events> {
  /** Messages that have yet to be stored. */
  readonly typed: string[] = [];
  /** No more input will come. */
  ended = false;
  /** The user wants out now. */
  left = false;
  private readonly pastes: Pastes;
  private readonly editor: Interface;
  /** A code block that has not been closed yet. */
  private block?: { fence: string; lines: string[] };
  /** How many rows the last line took on the screen. */
  private enteredRows = 0;

  constructor(private readonly interactive: boolean) {
    super();
    this.pastes = process.stdin.on('error', () => this.leave()).pipe(new Pastes(interactive));
    const output = interactive ? process.stdout : undefined;
    this.editor = createInterface({
      input: this.pastes,
      output,
      terminal: interactive,
      prompt: PROMPTS.message,
      crlfDelay: Infinity,
    });
    this.pastes.prependListener('keypress', (_, { name }: Key = {}) => {
      if (this.ended || (name !== 'return' && name !== 'enter')) return;
      this.editor.write(null, { ctrl: true, name: 'e' });
      this.enteredRows += this.editor.getCursorPos().rows + 1;
    });
    // The editor loses count of its rows when several characters come at once, and then redraws in the wrong place.
    if (interactive) {
      this.pastes.on('data', () => Object.assign(this.editor, { prevRows: this.editor.getCursorPos().rows }));
    }
    this.editor
      .on('line', (line) => this.ended || this.take(line))
      .on('SIGINT', () => this.leave())
      .on('SIGCONT', () => this.editor.prompt(true))
      .on('close', () => {
        if (this.block && !this.left) this.submit(this.block.lines.join('\n'));
        if (interactive) this.erase(this.editor.getCursorPos().rows);
        this.ended = true;
        this.emit('change');
      });
  }

  leave(): void {
    if (this.left) return;
    this.left = true;
    if (this.ended) this.emit('change');
    else this.editor.close();
  }

  /** Has `write` put whole rows above the line that is being edited. */
  above(write: () => void): void {
    if (!this.interactive || this.ended) return write();
    const { rows } = this.editor.getCursorPos();
    this.erase(rows);
    write();
    // The editor goes up by as many rows before it draws its line again.
    process.stdout.write('\n'.repeat(rows));
    this.editor.prompt(true);
  }

  private erase(rowsAbove: number): void {
    moveCursor(process.stdout, 0, -rowsAbove);
    cursorTo(process.stdout, 0);
    clearScreenDown(process.stdout);
  }

  private take(line: string): void {
    const text = this.pastes.expand(line);
    const fence = OPENING_FENCE.exec(line.trimEnd())?.[1];
    const command = /^\/([a-z]+)$/i.exec(line.trim())?.[1]?.toLowerCase();
    if (this.block) {
      const { lines } = this.block;
      lines.push(text);
      if (text.trimEnd().endsWith(this.block.fence)) this.submit(lines.join('\n'));
    } else if (fence) this.block = { fence, lines: [text] };
    else if (command === 'quit') return this.editor.close();
    else if (command === 'help') this.emit('note', HELP);
    else if (command && this.interactive) {
      this.emit('note', `There is no /${command}. See /help, or type //${command} to send it.`);
    } else if (this.pastes.startsWithPaste(line)) this.submit(asText(text));
    else this.submit(/^\/\/[a-z]+$/i.test(line) ? line.slice(1) : text);

    if (!this.block) this.enteredRows = 0;
    this.editor.setPrompt(this.block ? PROMPTS.code : PROMPTS.message);
    if (this.interactive) this.editor.prompt();
  }

  /** The screen shows the message in place of what was typed. */
  private submit(text: string): void {
    this.block = undefined;
    if (this.interactive) this.erase(this.enteredRows);
    if (text.trim() === '') return;
    this.typed.push(text);
    this.emit('change');
    this.editor.setPrompt(PROMPTS.message);
    this.emit('message', text);
  }
}
