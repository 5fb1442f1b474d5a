// The plaintext of a Salty message, in v1 and v2: `<RFC 3339 time>\t(<address>)\t<text>\n`.
import { isUtf8 } from 'node:buffer';
import { isAddress, parseAddress } from './address.js';
import { toBuffer } from './bytes.js';
import { attempt, ProtocolError } from './errors.js';

export interface Line {
  /** Milliseconds since the epoch. */
  time: number;
  /** Only a claim, and null when it is no address. Trust the session's peer or the signing key instead. */
  sender: string | null;
  text: string;
}

const LINE_SEPARATOR = '\u2028';
const ANY_LINE_BREAK = /\r\n|[\n\v\f\r\u0085\u2029]/g;
const LINE_START = /^(\d\S{18,63})[ \t]+\(([^()\t]*)\)(?: *\t| +|$)/;
/** Such as `#typing` or `# read: 1`. */
const EVENT = /^# ?[a-z][\w-]*(?::|$)/;
const TIME = /^(\d{4}-\d\d-\d\d)T((?:[01]\d|2[0-3]):\d\d):([0-5]\d|60)(\.\d+)?(Z|[+-]\d\d:\d\d)$/;

/** Every kind of line break becomes U+2028, so that `text` can start neither a message nor an event. */
export function formatLine({ time, sender, text }: Line & { sender: string }): string {
  return `${formatTime(time)}\t(${parseAddress(sender)})\t${text.replace(ANY_LINE_BREAK, LINE_SEPARATOR)}\n`;
}

/** The messages in a plaintext, without its events. Throws unless it is UTF-8 in the line format. */
export function parseLines(plaintext: Uint8Array | string): Line[] {
  const bytes = toBuffer(plaintext);
  if (!isUtf8(bytes)) throw new ProtocolError('malformed', 'The message is not valid UTF-8.');

  const messages: { line: Line; rows: string[] }[] = [];
  for (const row of new TextDecoder().decode(bytes).split(/\r\n?|\n/)) {
    const line = parseLine(row);
    const previous = messages.at(-1);
    if (line) messages.push({ line, rows: [] });
    else if (previous) previous.rows.push(row);
    else if (row !== '' && !row.startsWith('#')) {
      throw new ProtocolError('malformed', 'The message does not start with a time and a (sender).');
    }
  }
  return messages.map(({ line, rows }) => ({
    ...line,
    text: [line.text, ...furtherText(rows)].join('\n').replaceAll(LINE_SEPARATOR, '\n'),
  }));
}

/** Some clients leave newlines in the text as they are. The rows after a line are text, unless all of them are events. */
function furtherText(rows: string[]): string[] {
  if (rows.every((row) => row === '' || EVENT.test(row))) return [];
  return rows.slice(0, rows.findLastIndex((row) => row !== '') + 1);
}

/** RFC 3339, in UTC and whole seconds. */
export function formatTime(time: number): string {
  return attempt('malformed', 'This is not a time.', () => new Date(time).toISOString().replace(/\.\d+/, ''));
}

function parseLine(row: string): Line | undefined {
  const [start, stamp = '', claim = ''] = LINE_START.exec(row) ?? [];
  if (!start) return undefined;
  const time = parseTime(stamp);
  if (Number.isNaN(time)) return undefined;
  const sender = claim.trim().toLowerCase();
  return { time, sender: isAddress(sender) ? sender : null, text: row.slice(start.length) };
}

/** `Date.parse` alone would take 30 February and refuse a leap second. */
function parseTime(text: string): number {
  const [, day, minute, second, fraction = '', zone] = TIME.exec(text.toUpperCase()) ?? [];
  if (!day || new Date(day).getUTCDate() !== Number(day.slice(-2))) return NaN;
  return Date.parse(`${day}T${minute}:00${zone}`) + Math.round(Number(`${second}${fraction}`) * 1000);
}
