// Reads Discord's markup, in which both its users and the senders of Discord-style hooks write. It is not Markdown:
// a style runs from its marker to the first closing one, whatever lies between.
import { join, link, MAX_MARKUP_LENGTH, plain, styled, type RichText } from './rich-text.js';
import { sanitiseText } from './sanitise.js';
import { JOINER, type Mark } from './span-tree.js';

/** Finds the name behind a mention. */
export interface Names {
  user(id: string): string | undefined;
  role(id: string): string | undefined;
  channel(id: string): string | undefined;
}

interface Context {
  names?: Names;
  /** How many URLs of the message are in angle brackets, which hide their previews, and how many are not. */
  urls: { hidden: number; shown: number };
  depth: number;
  inQuote?: boolean;
  /** In a heading or a link's label, where no block can start. */
  inLine?: boolean;
}

/** A piece of markup: what it shows, and where it ends in the source. */
type Piece = { shown: RichText | string; end: number } | undefined;

const MAX_DEPTH = 10;

const SPECIAL = /[\\*_~|`<[¯]|https?:\/\/|^[ >#-]/gm;
const ESCAPE = /\\([^\dA-Za-z\s])|¯\\_\(ツ\)_\/¯/y;
const QUOTE = / *>>> ([^]*)| *> [^\n]*(?:\n *> [^\n]*)*/y;
const HEADING = /(#{1,3}|-#) +(\S.*)/y;
const BARE_URL = /https?:\/\/[^\s<]+[^\s<.,:;"')\]]/y;
const HIDDEN_URL = /<(https?:\/\/[^\s<>]+)>/y;
const LINK =
  /\[((?:\\[^]|\[[^[\]]*\]|[^[\]\\])+)\]\((<?)((?:https?:\/\/|mailto:)(?:\([^\s()]*\)|[^\s()<>])+)>?(?: +"[^"]*")?\)/iy;
const MENTION = /<(@!?|@&|#)(\d+)>/y;
const TIME = /<t:(-?\d{1,12})(?::([tTdDfFsSR]))?>/y;
const EMOJI_OR_COMMAND = /<(?:a?(:\w+:)|(\/[^:<>\n]{1,100}):)\d+>/y;
const NAVIGATION = /<id:(customize|browse|guide|linked-roles)(?::\d+)?>/y;

/** What closes each marker. In a run of `*` or `_`, the pairs belong to bold or underline. */
const CLOSERS = {
  '```': /```/g,
  '``': /(?<!`)``(?!`)/g,
  '`': /(?<!`)`(?!`)/g,
  '||': /\|\|/g,
  '~~': /~~(?!_)/g,
  '**': /\*\*(?!\*)/g,
  __: /__(?!_)/g,
  '*': /(?<!\*)\*(?:\*\*)*(?!\*)/g,
  _: /(?<!_)_(?:__)*(?!_)/g,
};
type Marker = keyof typeof CLOSERS;
const PAIRS: [Marker, Mark][] = [
  ['||', 'spoiler'],
  ['~~', 'strike'],
  ['**', 'bold'],
  ['__', 'underline'],
];

/** `noPreview` is set when the author hid the preview of every URL. */
export function parseDiscordMarkup(content: string, names?: Names): RichText & { noPreview?: true } {
  if (content.length > MAX_MARKUP_LENGTH) return plain(content);
  const urls = { hidden: 0, shown: 0 };
  const text = new Reader(content, { names, urls, depth: 0 }).read();
  return urls.hidden > 0 && urls.shown === 0 ? { ...text, noPreview: true } : text;
}

/** Reads one level of nesting, from left to right. */
class Reader {
  private at = 0;
  /** The last search for each closer. It holds until it is passed, so that no stretch is searched twice. */
  private readonly closers = new Map<Marker, number>();
  private withoutEscapes?: string;

  constructor(
    private readonly source: string,
    private readonly context: Context,
  ) {}

  read(): RichText {
    const pieces: (RichText | string)[] = [];
    let done = 0;
    for (let special; (special = this.match(SPECIAL));) {
      this.at = special.index;
      const piece = this.literal() ?? this.code() ?? this.reference() ?? this.nested();
      if (piece) pieces.push(visible(this.source.slice(done, this.at)), piece.shown);
      done = piece?.end ?? done;
      this.at = piece?.end ?? this.at + 1;
    }
    return join([...pieces, visible(this.source.slice(done))], '');
  }

  private literal(): Piece {
    const { urls } = this.context;
    const url = (text: string, kind: keyof typeof urls): string => {
      urls[kind]++;
      return visible(text);
    };
    return (
      this.take(ESCAPE, ([shrug, escaped]) => visible(escaped ?? shrug)) ??
      this.take(BARE_URL, ([text]) => url(text, 'shown')) ??
      this.take(HIDDEN_URL, ([, text = '']) => url(text, 'hidden'))
    );
  }

  private code(): Piece {
    const block = this.enclosed('```');
    if (block) return { shown: codeBlock(block.inner), end: block.end };
    const inline = this.enclosed('``') ?? this.enclosed('`');
    if (!inline || inline.inner.startsWith('`')) return undefined;
    const code = inline.inner.replace(/^ (?= *`)/, '');
    const padded = code.endsWith(' ') && code.trimEnd().endsWith('`');
    return { shown: styled('code', visible(padded ? code.slice(0, -1) : code)), end: inline.end };
  }

  private reference(): Piece {
    if (this.source[this.at] !== '<') return undefined;
    return (
      this.take(MENTION, ([, sigil = '', id = '']) => mention(sigil, id, this.context.names)) ??
      this.take(TIME, ([, seconds, style]) => time(new Date(Number(seconds) * 1000), style)) ??
      this.take(EMOJI_OR_COMMAND, ([, emoji, command = '']) => emoji ?? command) ??
      this.take(NAVIGATION, ([, name = '']) => `#${name}`)
    );
  }

  private nested(): Piece {
    return this.context.depth < MAX_DEPTH ? (this.block() ?? this.link() ?? this.mark()) : undefined;
  }

  private block(): Piece {
    const { depth, inQuote, inLine } = this.context;
    const startsLine = this.at === 0 ? depth === (inQuote ? 1 : 0) : this.source[this.at - 1] === '\n';
    if (!startsLine || inLine) return undefined;
    const heading = this.take(HEADING, ([, marker, title = '']) => {
      const text = this.inner(title, { inLine: true });
      return marker === '-#' ? text : styled('bold', text);
    });
    if (heading || inQuote) return heading;
    return this.take(QUOTE, ([lines, rest]) =>
      styled('quote', this.inner(rest ?? lines.replace(/^ *> /gm, ''), { inQuote: true })),
    );
  }

  private link(): Piece {
    return this.take(LINK, ([, label = '', bracket, url = '']) => {
      this.context.urls[bracket ? 'hidden' : 'shown']++;
      const text = this.inner(label, { inLine: true, urls: { hidden: 0, shown: 0 } });
      return link(text.text.trim() === '' ? url : text, url);
    });
  }

  /** Of italics and the doubled marker, the one that reaches further counts. */
  private mark(): Piece {
    const [marker, style] = PAIRS.find(([marker]) => this.source.startsWith(marker, this.at)) ?? [];
    const pair = marker && this.enclosed(marker);
    const italic = this.italic();
    const found = italic && italic.end >= (pair?.end ?? 0) ? italic : pair;
    return found && { shown: styled(found === italic ? 'italic' : style!, this.inner(found.inner)), end: found.end };
  }

  private italic(): { inner: string; end: number } | undefined {
    const opener = this.match(/\*(?:\*\*)?(?![\s*])|_(?:__)?(?!_)/y)?.[0];
    if (!opener) return undefined;
    const marker = opener.startsWith('*') ? '*' : '_';
    const end = this.closerEnd(marker, this.at + opener.length);
    if (end === Infinity) return undefined;
    const refused = marker === '*' ? /\s/.test(this.source.charAt(end - 2)) : /\w/.test(this.source.charAt(end));
    return refused ? undefined : { inner: this.source.slice(this.at + 1, end - 1), end };
  }

  private enclosed(marker: Marker): { inner: string; end: number } | undefined {
    if (!this.source.startsWith(marker, this.at)) return undefined;
    const start = this.at + marker.length;
    const end = this.closerEnd(marker, start + 1);
    return end === Infinity ? undefined : { inner: this.source.slice(start, end - marker.length), end };
  }

  private closerEnd(marker: Marker, from: number): number {
    let end = this.closers.get(marker) ?? 0;
    if (end - marker.length >= from) return end;
    // Only these two can be escaped.
    const text = /[*_]/.test(marker) ? (this.withoutEscapes ??= this.source.replace(/\\[^]/g, '\\\\')) : this.source;
    const closer = CLOSERS[marker];
    closer.lastIndex = from;
    end = closer.test(text) ? closer.lastIndex : Infinity;
    this.closers.set(marker, end);
    return end;
  }

  private inner(source: string, changes?: Partial<Context>): RichText {
    return new Reader(source, { ...this.context, ...changes, depth: this.context.depth + 1 }).read();
  }

  private take(pattern: RegExp, show: (found: RegExpExecArray) => RichText | string): Piece {
    const found = this.match(pattern);
    return found ? { shown: show(found), end: this.at + found[0].length } : undefined;
  }

  private match(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    return pattern.exec(this.source);
  }
}

function visible(source: string): string {
  return source.replaceAll(JOINER, '');
}

function codeBlock(source: string): RichText {
  const [firstLine = '', language] = /^([\w+#.-]+)\n(?!$)/.exec(source) ?? [];
  const code = visible(source.slice(firstLine.length).replace(/^\n|\n$/g, ''));
  if (language === 'ansi') return styled('pre', sanitiseText(code));
  return styled({ style: 'pre', ...(language && { language }) }, code);
}

function mention(sigil: string, id: string, names?: Names): string {
  if (sigil === '#') return `#${names?.channel(id) ?? 'unknown-channel'}`;
  if (sigil === '@&') return `@${names?.role(id) ?? 'unknown-role'}`;
  return `@${names?.user(id) ?? 'unknown-user'}`;
}

/** In UTC, because the readers' zones are unknown, and never relative, because the text will not change. */
function time(date: Date, style?: string): string {
  const [day = '', clock = ''] = date.toISOString().split('T');
  if (style === 'd' || style === 'D') return day;
  const hour = `${clock.slice(0, style === 'T' || style === 'S' ? 8 : 5)} UTC`;
  return style === 't' || style === 'T' ? hour : `${day} ${hour}`;
}
