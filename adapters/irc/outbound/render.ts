import { sanitiseText, spanTree, type Block, type Inline, type RichText } from 'saltbridge/adapter';

const CODES = { bold: '\x02', italic: '\x1d', underline: '\x1f', strike: '\x1e' };
const MONOSPACE = '\x11';
const BLACK_ON_BLACK = '\x0301,01';
/** Bold on and off, so that digits after the end of a colour are not read as another. */
const END_COLOUR = '\x03\x02\x02';

/** One line in IRC's control codes. It has no other control characters, so it cannot be CTCP or hold a command. */
export function renderStyles(text: RichText): string {
  return spanTree(text).map(writeBlock).join(' ');
}

function writeBlock(block: Block): string {
  const text = block.style === 'pre' ? monospace(block.text) : block.children.map(writeInline).join('');
  return block.quoted ? `> ${text}` : text;
}

function writeInline(node: Inline): string {
  if (typeof node === 'string') return literal(node);
  if (node.style === 'code') return monospace(node.text);
  const inner = node.children.map(writeInline).join('');
  if (node.style === 'spoiler') return BLACK_ON_BLACK + inner + END_COLOUR;
  if (node.style !== 'link') return CODES[node.style] + inner + CODES[node.style];
  const target = literal(node.url).replace(/^mailto:/i, '');
  return target === inner ? inner : `${inner} (${target})`;
}

function monospace(text: string): string {
  return MONOSPACE + literal(text) + MONOSPACE;
}

function literal(text: string): string {
  return sanitiseText(text).replaceAll('\n', ' ').replaceAll('\t', '    ');
}
