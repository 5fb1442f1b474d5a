import { isSafeUrl, type RichText } from './rich-text.js';
import { spanTree, type Block, type Inline } from './span-tree.js';

const TAGS = { bold: 'strong', italic: 'em', underline: 'u', strike: 'del' };
const ENTITIES: Record<string, string> = { '&': '&amp;', '<': '&lt;', '>': '&gt;', '"': '&quot;' };

/** Writes the HTML that Matrix clients show. */
export function renderHtml(text: RichText): string {
  const blocks = spanTree(text);
  return blocks
    .map((block, index) => {
      const [before, after] = [blocks[index - 1], blocks[index + 1]];
      const opening = block.quoted && !before?.quoted ? '<blockquote>' : '';
      const closing = block.quoted && !after?.quoted ? '</blockquote>' : '';
      return opening + renderBlock(block, after !== undefined) + closing;
    })
    .join('');
}

function renderBlock(block: Block, followed: boolean): string {
  if (block.style === 'pre') {
    const language = block.language ? ` class="language-${escape(block.language)}"` : '';
    return `<pre><code${language}>${escape(block.text)}</code></pre>`;
  }
  const html = block.children.map(renderInline).join('');
  // An empty last line shows only if it has a line break of its own.
  const lines = followed && (html === '' || html.endsWith('\n')) ? `${html}\n` : html;
  // HTML drops a space at the start of a line, and one that follows another.
  return lines.replace(/(?<=^|[\n ]) /g, '\u00a0').replaceAll('\n', '<br>');
}

function renderInline(node: Inline): string {
  if (typeof node === 'string') return escape(node);
  if (node.style === 'code') return `<code>${escape(node.text)}</code>`;
  const inner = node.children.map(renderInline).join('');
  if (node.style === 'spoiler') return `<span data-mx-spoiler>${inner}</span>`;
  if (node.style !== 'link') return `<${TAGS[node.style]}>${inner}</${TAGS[node.style]}>`;
  return isSafeUrl(node.url) ? `<a href="${escape(node.url)}">${inner}</a>` : inner;
}

function escape(text: string): string {
  return text.replace(/[&<>"]/g, (character) => ENTITIES[character] ?? character);
}
