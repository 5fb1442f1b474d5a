import { isSafeUrl, plain, type RichText } from './rich-text.js';
import { spanTree, type Block, type Inline } from './span-tree.js';

/** The styles that change what a text means, or where its lines break. */
const MEANINGFUL = new Set(['link', 'spoiler', 'strike', 'quote', 'pre']);

/** For a reader who gets no styles: `label (url)`, `> quote`, `[spoiler: text]` and `~struck out~`. Nothing is escaped. */
export function unstyled({ text, spans }: RichText): RichText {
  const blocks = spanTree({ text, spans: spans.filter(({ style }) => MEANINGFUL.has(style)) });
  return plain(blocks.map(writeBlock).join('\n'));
}

function writeBlock(block: Block): string {
  const text = block.style === 'pre' ? block.text : block.children.map(writeInline).join('');
  return block.quoted ? `> ${text.replaceAll('\n', '\n> ')}` : text;
}

function writeInline(node: Inline): string {
  if (typeof node === 'string') return node;
  if (node.style === 'code') return node.text;
  const inner = node.children.map(writeInline).join('');
  if (node.style !== 'link') return node.style === 'spoiler' ? `[spoiler: ${inner}]` : `~${inner}~`;
  // A mention is a link that no reader could open.
  const target = node.url.replace(/^mailto:/i, '');
  return isSafeUrl(node.url) && target !== inner ? `${inner} (${target})` : inner;
}
