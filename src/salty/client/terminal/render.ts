// Rich text as rows for a terminal. The only escape sequences in them are those that are written here.
import { plain, type RichText } from '../../../text/rich-text.js';
import { sanitise } from '../../../text/sanitise.js';
import { spanTree, type Inline } from '../../../text/span-tree.js';

const SGR = { bold: '1', dim: '2', italic: '3', underline: '4', link: '4', strike: '9', code: '36' };
const TAB = '    ';
const MIN_WIDTH = 10;
/** A flag, or a character with its marks and whatever is joined to it. `Intl.Segmenter` is slow on long texts. */
const CHARACTER = /\p{Regional_Indicator}{2}|.(?:[\p{M}\p{Emoji_Modifier}]|\u200d\p{Extended_Pictographic})*/gsu;
const WIDE =
  /\p{Emoji_Presentation}|\ufe0f|[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\ufe30-\ufe6f\uff00-\uff60\uffe0-\uffe6\u{20000}-\u{3fffd}]/u;
const INVISIBLE = /^[\p{M}\u200b-\u200f\u2060\ufeff]+$/u;
/** It has no spaces, so it cannot pose as a message where the terminal wraps it. */
const URL_WORD = /^[(<]?https?:\/\/[!-~]+$/;

interface Cell {
  text: string;
  width: number;
  /** SGR parameters. */
  style: string[];
}

export interface Layout {
  width: number;
  colour: boolean;
}

export function dim(text: string): string {
  return `\x1b[${SGR.dim}m${text}\x1b[0m`;
}

/** Rows of at most `width` columns, broken between words. Only a URL may be longer, so that it can still be opened. */
export function render(rich: RichText, { width, colour }: Layout): string[] {
  const code = colour ? [SGR.code] : [];
  return spanTree(sanitise(rich)).flatMap((block) => {
    const isCode = block.style === 'pre';
    const cells = isCode ? cellsOf(block.text, code) : block.children.flatMap((node) => inline(node, [], code));
    const margin = (block.quoted ? `${dim('│')} ` : '') + (isCode ? '  ' : '');
    const room = Math.max(MIN_WIDTH, width - (block.quoted ? 2 : 0) - (isCode ? 2 : 0));
    return linesOf(cells).flatMap((line) => wrap(line, room).map((row) => margin + paint(row)));
  });
}

export function wrapText(text: string, width: number): string[] {
  return render(plain(text), { width, colour: false });
}

function inline(node: Inline, style: string[], code: string[]): Cell[] {
  if (typeof node === 'string') return cellsOf(node, style);
  if (node.style === 'code') return cellsOf(node.text, [...style, ...code]);
  const inner = [...style, SGR[node.style === 'spoiler' ? 'dim' : node.style]];
  const cells = node.children.flatMap((child) => inline(child, inner, code));
  if (node.style === 'spoiler') return [...cellsOf('[spoiler: ', inner), ...cells, ...cellsOf(']', inner)];
  return node.style === 'link' ? [...cells, ...cellsOf(` (${node.url})`, style)] : cells;
}

function cellsOf(text: string, style: string[]): Cell[] {
  const characters = text
    .replaceAll('\t', TAB)
    .split(/(\n)/)
    .flatMap((piece) => piece.match(CHARACTER) ?? []);
  return characters.map((text) => ({ text, style, width: INVISIBLE.test(text) ? 0 : WIDE.test(text) ? 2 : 1 }));
}

function linesOf(cells: Cell[]): Cell[][] {
  const lines: Cell[][] = [[]];
  for (const cell of cells) {
    if (cell.text === '\n') lines.push([]);
    else lines.at(-1)!.push(cell);
  }
  return lines;
}

function wrap(line: Cell[], width: number): Cell[][] {
  const rows: Cell[][] = [[]];
  let used = 0;
  const breakRow = (): void => {
    while (rows.at(-1)!.at(-1)?.text === ' ') rows.at(-1)!.pop();
    rows.push([]);
    used = 0;
  };
  for (const word of wordsOf(line)) {
    const length = word.reduce((sum, cell) => sum + cell.width, 0);
    const isWhole = length <= width || URL_WORD.test(word.map(({ text }) => text).join(''));
    if (used + length > width && word[0]!.text === ' ') continue;
    if (used + length > width && used > 0 && isWhole) breakRow();
    for (const cell of word) {
      if (!isWhole && used + cell.width > width) breakRow();
      rows.at(-1)!.push(cell);
      used += cell.width;
    }
  }
  return rows;
}

/** Each space counts as a word. */
function wordsOf(line: Cell[]): Cell[][] {
  const words: Cell[][] = [];
  for (const [index, cell] of line.entries()) {
    if (index === 0 || cell.text === ' ' || line[index - 1]!.text === ' ') words.push([]);
    words.at(-1)!.push(cell);
  }
  return words;
}

/** No style outlasts its row. */
function paint(row: Cell[]): string {
  let [painted, current] = ['', ''];
  for (const { text, style } of [...row, { text: '', style: [] }]) {
    const wanted = style.join(';');
    if (wanted !== current) painted += (current && '\x1b[0m') + (wanted && `\x1b[${wanted}m`);
    painted += text;
    current = wanted;
  }
  return painted;
}
