// Many Salty clients show the raw text, so a character gets a backslash only where a parser would misread it.
import { ASCII_PUNCTUATION, isInsideWord, VERBATIM } from './syntax.js';

/** `text` is literal, and so is `label`, whose unpaired brackets would end a link. The rest is markup. */
export interface Piece {
  kind: 'text' | 'label' | 'open' | 'close' | 'syntax';
  value: string;
}

/** Literal characters that could be markup, and the two UTF-16 units on each side of them. */
interface Suspect {
  run: string;
  before: string;
  after: string;
}

const SUSPECTS = new RegExp(`${VERBATIM.source}|([*_~+|\`])\\1*|[\\\\[\\]!]|(?<=\\])\\(`, 'gu');
const LINE_START = /(?<=^|\n) {0,3}(?:(?:[-+*]|\d{1,9}[.)])[ \t]+){0,3}/;
const BLOCK_OPENER = />|#{1,6}(?:\s|$)|```|~~~|\[[^[\]\n]+\]:\s*\S+[ \t]*(?:["'(\n]|$)/;
const HEADING_UNDERLINE = /(?<=[^\n]\n) {0,3}(?=(?:-+|=+)[ \t]*(?:\n|$))/;
/** What comes before the character that makes a line a quote, heading, fence or link definition. */
const BLOCK_SYNTAX = new RegExp(`${LINE_START.source}(?=${BLOCK_OPENER.source})|${HEADING_UNDERLINE.source}`, 'g');
const WORD = { first: /^[^\s\p{P}\p{S}]/u, last: /[^\s\p{P}\p{S}]$/u };

/** Whether that end of the text is neither white space nor punctuation. */
export function isWord(text: string | undefined, end: 'first' | 'last'): boolean {
  return WORD[end].test(end === 'last' ? (text ?? '').slice(-2) : (text ?? ''));
}

/** Makes a value literal wherever it is put in Markdown, except in code. For parsers, not for people to read. */
export function escapeMarkdown(value: string): string {
  return value.replace(new RegExp(ASCII_PUNCTUATION, 'g'), '\\$&');
}

export function escapePieces(pieces: Piece[]): string {
  const paired = pairedCharacters(pieces);
  const escaped = pieces.map((piece, index) => {
    if (!isLiteral(piece)) return piece.value;
    const text = piece.value.replace(SUSPECTS, (run: string, _: unknown, at: number) =>
      isMisread(suspect(pieces, index, run, at), piece, paired) ? escapeMarkdown(run) : run,
    );
    return escapeBlockSyntax(text, index === 0);
  });
  return escaped.join('');
}

function escapeBlockSyntax(text: string, startsLine: boolean): string {
  return text.replace(BLOCK_SYNTAX, (indent: string, at: number) => (at === 0 && !startsLine ? indent : `${indent}\\`));
}

/** The marker characters that have an opening and a closing run. A run without a partner is literal as it is. */
function pairedCharacters(pieces: Piece[]): Set<string> {
  const opened = new Set<string>();
  const paired = new Set<string>();
  for (const [index, piece] of pieces.entries()) {
    if (!isLiteral(piece)) {
      paired.add(piece.value.charAt(0));
      continue;
    }
    for (const match of piece.value.matchAll(SUSPECTS)) {
      const character = match[1];
      if (!character) continue;
      const { opens, closes } = roles(suspect(pieces, index, match[0], match.index));
      if (closes && opened.has(character)) paired.add(character);
      if (opens) opened.add(character);
    }
  }
  return paired;
}

function isMisread(found: Suspect, { kind }: Piece, paired: Set<string>): boolean {
  const { run, before, after } = found;
  const character = run.charAt(0);
  if (character === '\\') return after.startsWith('\n') || ASCII_PUNCTUATION.test(after.charAt(0));
  if (character === '[' || character === ']') return kind === 'label';
  if (character === '!') return after.startsWith('[');
  if (character === '(') return true;
  if (!'*_~+|`'.includes(character) || !paired.has(character)) return false;
  const { opens, closes } = roles(found);
  return opens || closes || before.endsWith(character) || after.startsWith(character);
}

/** CommonMark's rules for what a run of marker characters can do. */
function roles({ run, before, after }: Suspect): { opens: boolean; closes: boolean } {
  if (run.startsWith('`')) return { opens: true, closes: true };
  if ((run.length === 1 && '~+|'.includes(run)) || isInsideWord(before, after)) return { opens: false, closes: false };
  const [wordBefore, wordAfter] = [isWord(before, 'last'), isWord(after, 'first')];
  const opens = /^\S/.test(after) && (wordAfter || !wordBefore);
  const closes = /\S$/.test(before) && (wordBefore || !wordAfter);
  return run.startsWith('_') ? { opens: opens && !wordBefore, closes: closes && !wordAfter } : { opens, closes };
}

function suspect(pieces: Piece[], index: number, run: string, at: number): Suspect {
  const { value } = pieces[index]!;
  const end = at + run.length;
  return {
    run,
    before: value.slice(Math.max(at - 2, 0), at) || (pieces[index - 1]?.value.slice(-2) ?? ''),
    after: value.slice(end, end + 2) || (pieces[index + 1]?.value.slice(0, 2) ?? ''),
  };
}

function isLiteral({ kind }: Piece): boolean {
  return kind === 'text' || kind === 'label';
}
