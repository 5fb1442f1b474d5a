import { isSafeUrl, type RichText } from '../rich-text.js';
import { JOINER, spanTree, type Block, type Inline } from '../span-tree.js';
import { escapePieces, isWord, type Piece } from './escape.js';
import { isInsideWord, MARKERS } from './syntax.js';

export function renderMarkdown({ text, spans }: RichText): string {
  // A mention is a link that no reader could open.
  const shown = spans.filter((span) => span.style !== 'link' || isSafeUrl(span.url));
  return spanTree({ text, spans: shown }).map(renderBlock).join('\n');
}

function renderBlock(block: Block): string {
  let markdown;
  if (block.style === 'pre') {
    const fence = backticksAround(block.text, 3);
    markdown = `${fence}${block.language ?? ''}\n${block.text}\n${fence}`;
  } else {
    markdown = escapePieces(addJoiners(block.children.flatMap((node) => flatten(node, false))));
  }
  return block.quoted ? `> ${markdown.replaceAll('\n', '\n> ')}` : markdown;
}

function flatten(node: Inline, inLink: boolean): Piece[] {
  if (typeof node === 'string') {
    const loose = inLink && /[[\]]/.test(node.replace(/\[[^[\]]*\]/g, ''));
    return [{ kind: loose ? 'label' : 'text', value: node }];
  }
  if (node.style === 'code') return [{ kind: 'syntax', value: renderCode(node.text) }];
  if (node.style === 'link') {
    const label = node.children.flatMap((child) => flatten(child, true));
    return [{ kind: 'syntax', value: '[' }, ...label, { kind: 'syntax', value: `](${renderTarget(node.url)})` }];
  }
  const [only] = node.children;
  const both =
    node.style === 'bold' && node.children.length === 1 && typeof only === 'object' && only.style === 'italic';
  const value = both ? '***' : MARKERS[node.style];
  const inner = (both ? only : node).children.flatMap((child) => flatten(child, inLink));
  return [{ kind: 'open', value }, ...inner, { kind: 'close', value }];
}

/**
 * Markdown ignores a marker that has a letter outside and punctuation inside, as in `a**(b)**`, and reads markers
 * that touch as one. Ours also ignores one inside a word. The joiner settles all three: it is neither punctuation nor
 * a letter.
 */
function addJoiners(pieces: Piece[]): Piece[] {
  const isStars = (piece?: Piece): boolean =>
    (piece?.kind === 'open' || piece?.kind === 'close') && piece.value[0] === '*';
  const joiner: Piece = { kind: 'syntax', value: JOINER };
  const apart = pieces.flatMap((piece, i) => (isStars(piece) && isStars(pieces[i + 1]) ? [piece, joiner] : piece));
  const pad = (row: Piece[], kind: 'open' | 'close'): Piece[] => {
    const [outside, inside] = kind === 'open' ? (['last', 'first'] as const) : (['first', 'last'] as const);
    const padded: Piece[] = [];
    for (const [i, piece] of row.entries()) {
      const [outer = '', inner = ''] = [padded.at(-1)?.value, row[i + 1]?.value];
      const [before, after] = kind === 'open' ? [outer, inner] : [inner, outer];
      const ignored =
        piece.kind === kind && isWord(outer, outside) && (!isWord(inner, inside) || isInsideWord(before, after));
      padded.push(piece);
      if (ignored) padded.push(joiner);
    }
    return padded;
  };
  return pad(pad(apart, 'open').reverse(), 'close').reverse();
}

function renderCode(code: string): string {
  const ticks = backticksAround(code, 1);
  const spaced = code.startsWith(' ') && code.endsWith(' ') && /[^ ]/.test(code);
  const padding = spaced || code.startsWith('`') || code.endsWith('`') ? ' ' : '';
  return ticks + padding + code + padding + ticks;
}

function backticksAround(code: string, least: number): string {
  return '`'.repeat((code.match(/`+/g) ?? []).reduce((length, run) => Math.max(length, run.length + 1), least));
}

function renderTarget(url: string): string {
  const paired = !/[()]/.test(url.replace(/\([^()]*\)/g, ''));
  return url.replace(/[\s`]/g, encodeURIComponent).replace(paired ? /\\|&(?=#?\w+;)/g : /[\\()]|&(?=#?\w+;)/g, '\\$&');
}
