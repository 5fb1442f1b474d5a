// Between the bridge's text and the lines of a Salty message.
import { label, signed, type Post } from '../contract/post.js';
import { toBuffer } from '../protocol/bytes.js';
import { formatLine, parseLines, type Line } from '../protocol/lines.js';
import { parseMarkdown, renderMarkdown } from '../text/markdown.js';
import { unstyled } from '../text/plain.js';
import { plain, type RichText } from '../text/rich-text.js';
import type { Format } from './records.js';

/** The longest line that, signcrypted and armored, stays within the 8,192 bytes that brokers take. */
export const MAX_LINE_BYTES = 5300;
const MAX_LINES = 20;
/** Enough for a few commands, and to tell that one is too long. */
export const MAX_STRANGERS_LINES = 5;
const MAX_STRANGERS_ROWS = 20;
const MAX_STRANGERS_TEXT = 5000;
const NEWLINE = 10;

export function writeLine(post: Post, sender: string, format: Format): string {
  // The name is never bold, since many clients show Markdown as it is.
  const text = signed({ ...post, plain: true });
  // A terminal may drop the line separator, and the space then keeps the words apart.
  const written = format === 'plain' ? unstyled(text).text.replaceAll('\n', ' \n') : renderMarkdown(text);
  return formatLine({ time: post.time, sender, text: written });
}

/** The format is not settled until the post is encrypted, so it has to fit in both. */
export function measure(post: Post, sender: string): number {
  const { text, author, room = '' } = post;
  // Escaping makes at most 8 bytes of a character, so most posts need not be written out to know that they fit.
  const most = 8 * (text.text.length + (author ? label(author).length : 0) + room.length + sender.length) + 100;
  if (text.spans.length === 0 && most <= MAX_LINE_BYTES) return most;
  return Math.max(...(['plain', 'markdown'] as const).map((it) => Buffer.byteLength(writeLine(post, sender, it))));
}

/** A member's plaintext of very many lines counts as one message. Throws `ProtocolError`. */
export function readLines(plaintext: Uint8Array): Line[] {
  const lines = parseLines(plaintext);
  return lines.length <= MAX_LINES ? lines : [{ ...lines[0]!, text: lines.map(({ text }) => text).join('\n') }];
}

/** Nobody hears a stranger, so only as much is read as may hold commands. Throws `ProtocolError`. */
export function skimLines(plaintext: Uint8Array): Line[] {
  const bytes = toBuffer(plaintext);
  let end = 0;
  for (let rows = 0; rows < MAX_STRANGERS_ROWS && end < bytes.length; rows++) {
    end = bytes.indexOf(NEWLINE, end) + 1 || bytes.length;
  }
  const lines = parseLines(bytes.subarray(0, end));
  return lines.slice(0, MAX_STRANGERS_LINES).map((line) => ({ ...line, text: line.text.slice(0, MAX_STRANGERS_TEXT) }));
}

export function parseText(text: string, format: Format): RichText {
  return format === 'plain' ? plain(text) : parseMarkdown(text);
}
