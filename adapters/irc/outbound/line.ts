import { concat, label, signed, slice, type Author, type Post, type RichText } from 'saltbridge/adapter';
import { isChannel, MAX_NICK } from '../ids.js';
import { parseStyles } from '../inbound/parse.js';
import { renderStyles } from './render.js';

export const LINE_BYTES = 512;
/** `:nick!~user@host ` at its longest. Its real length changes, and a message must be cut alike on every attempt. */
const PREFIX_BYTES = MAX_NICK + 11 + 64 + 4;
const MAX_NAME_BYTES = 64;
const MAX_LABEL_BYTES = 100;
/** Has no width, and keeps a word from being matched. */
const BREAK = '\u200b';
const WORD = /[\p{L}\p{M}\p{N}_[\]{}\\|^`-]+/gu;
/** The signs that bots take for the start of a command: all but those that begin a label, an action or a quote. */
const TRIGGER = /^(?![*>] )[!-')-/:;=-@\\-`{-~]/;

type IsNick = (word: string) => boolean;

/** The text of the PRIVMSG for a post. */
export function lineOf(post: Post, isNick: IsNick): string {
  const author = post.author && quiet(post.author, isNick);
  const line = renderStyles(signed({ ...post, author, text: withQuietQuote(post.text, isNick) }));
  const shown = parseStyles(line).text.trimStart();
  // A bot also listens to lines that start with its nick. A name has been broken already.
  const addressed = !author && isNick(/^[^\s:,]*/.exec(shown)![0]);
  return addressed || TRIGGER.test(shown) ? BREAK + line : line;
}

/** The most bytes that the line can have as its readers get it. */
export function measure(post: Post): number {
  const target = isChannel(post.chat) ? post.chat : 'n'.repeat(Math.max(MAX_NICK, post.chat.length));
  return PREFIX_BYTES + Buffer.byteLength(`PRIVMSG ${target} :${lineOf(post, () => true)}\r\n`);
}

/** The author under a name that leaves room for the text, and that highlights nobody. */
function quiet(author: Author, isNick: IsNick): Author {
  const name = shorten(author.name, MAX_NAME_BYTES);
  if (author.label === undefined) return { ...author, name: breakNicks(name, isNick) };
  const own = label(author).replace(author.name, () => name);
  return { ...author, label: breakNicks(shorten(own, MAX_LABEL_BYTES), isNick) };
}

/** The quote above a reply starts with the name of whoever wrote it. */
function withQuietQuote(rich: RichText, isNick: IsNick): RichText {
  const quoted = rich.spans.some(({ style, start }) => style === 'quote' && start === 0);
  const name = quoted && /^[^(:]{1,64}(?= \([^()]{1,32}\): )/.exec(rich.text)?.[0];
  if (!name) return rich;
  const start = breakNicks(name, isNick);
  const { text, spans } = concat(start, slice(rich, name.length));
  const fromStart = spans.map((span) => (span.style === 'quote' ? { ...span, start: 0 } : span));
  return { text, spans: fromStart };
}

function breakNicks(name: string, isNick: IsNick): string {
  const broken = (word: string): string => word.replace(/^.\p{M}*(?=\P{M})/u, `$&${BREAK}`);
  return name.replace(WORD, (word) => {
    // Clients differ on whether `dana` is a word of `[dana]` or `dana-b`.
    if (!isNick(word) && !word.split(/[^\p{L}\p{N}]/u).some(isNick)) return word;
    const inParts = word.replace(/[\p{L}\p{M}\p{N}]+/gu, broken);
    return inParts === word ? broken(word) : inParts;
  });
}

/** A word grows by a break, which counts too. */
function shorten(text: string, bytes: number): string {
  const fits = (part: string): boolean => Buffer.byteLength(breakNicks(part, () => true)) <= bytes;
  if (fits(text)) return text;
  const characters = [...text].slice(0, bytes);
  while (!fits(`${characters.join('')}…`)) characters.pop();
  return `${characters.join('')}…`;
}
