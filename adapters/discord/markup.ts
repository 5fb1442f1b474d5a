import { JOINER, mentionOf, spanTree, type Block, type Inline, type Mark, type RichText } from 'saltbridge/adapter';

export { parseDiscordMarkup as parseMarkup, type Names } from 'saltbridge/adapter';

const MARKERS: Record<Mark, string> = { bold: '**', italic: '*', underline: '__', strike: '~~', spoiler: '||' };

const BARE_URL = /(https?:\/\/[^\s<>\\]+[^\s<>\\.,:;"')\]])/;
/** Discord takes everything up to the next space for a part of a URL, except this punctuation. */
const AFTER_URL = /^[.,:;"')\]]*(\s|$)/;
const INLINE_SYNTAX = /[\\*_~|`[]|<(?!\s)|(?<=\])\(|@(?=everyone|here)|(?<=https?):(?=\/\/)/g;
/** What comes before the character that makes a line a quote, a heading, subtext or a list item. */
const LINE_SYNTAX = /^([ \t]*(?=>|(?:#{1,3}|-#?)(?:\s|$))|[ \t]*\d+(?=\.(?:\s|$)))/gm;
/** Escapes that a link's label can do without: `_` inside a word, and a lone `|` or `~`. */
const NEEDLESS_ESCAPE = /(?<=[\p{L}\p{N}])\\(?=_[A-Za-z\d])|(?<![|~])\\(?=[|~](?!\\?[|~]))/gu;
/** In a label, Discord shows a backslash as it is. With a bracket, an emoji or a URL there, it shows all the markup. */
const UNFIT_FOR_LABEL = /[\\[\]\p{Emoji_Presentation}]|\ufe0f|\u20e3|https?:\/\//u;

export function renderMarkup(text: RichText): string {
  return spanTree(text).map(renderBlock).join('\n');
}

function renderBlock(block: Block): string {
  const markup =
    block.style === 'pre'
      ? `\`\`\`${block.language ?? ''}\n${block.text.replace(/``(?=`)/g, `\`\`${JOINER}`)}\n\`\`\``
      : renderAll(block.children, []);
  return block.quoted ? `> ${markup.replaceAll('\n', '\n> ')}` : markup;
}

/** `open` has the markers around the nodes. Discord looks for their ends even in code and URLs. */
function renderAll(nodes: Inline[], open: string[]): string {
  return glue(nodes.map((node, index) => renderInline(node, open, index === nodes.length - 1)));
}

function renderInline(node: Inline, open: string[], last: boolean): string {
  if (typeof node === 'string') return renderText(node, open, last);
  if (node.style === 'code') {
    return open.some((marker) => node.text.includes(marker)) ? renderCodeAsText(node.text) : renderCode(node.text);
  }
  if (node.style === 'link') return renderLink(node.url, node.children, open);
  const marker = MARKERS[node.style];
  const inner = renderAll(node.children, [...open, marker]);
  const [only] = node.children;
  const boldItalic =
    node.children.length === 1 && marker === '**' && typeof only === 'object' && only.style === 'italic';
  return boldItalic ? marker + inner + marker : glue([marker, inner, marker]);
}

/** Keeps markers apart that Discord would read as one. */
function glue(pieces: string[]): string {
  let markup = '';
  let previous = '';
  for (const piece of pieces) {
    const touching = previous.slice(-1) + piece.charAt(0);
    markup += ['**', '__', '~~', '||', '~_'].includes(touching) ? JOINER + piece : piece;
    previous = piece;
  }
  return markup;
}

function renderText(text: string, open: string[], last: boolean): string {
  const parts = text.split(BARE_URL);
  const rendered = parts.map((part, index) => {
    if (index % 2 === 0) return escape(part);
    const ending = AFTER_URL.exec(parts[index + 1] ?? '')?.[1];
    const url = encodeMarkers(part, open);
    return ending || (ending === '' && last) ? url : `<${url}>`;
  });
  return rendered.join('');
}

function escape(text: string): string {
  return text.replace(INLINE_SYNTAX, '\\$&').replace(LINE_SYNTAX, '$1\\');
}

/** The enclosing style wins, so that a spoiler stays hidden. */
function renderCodeAsText(code: string): string {
  return escape(code).replace(/^(?=\s)|(?<=\s)$/g, JOINER);
}

function renderCode(code: string): string {
  if (!code.includes('`')) return `\`${code}\``;
  const before = /^ *`/.test(code) ? ' ' : '';
  const after = /` *$/.test(code) ? ' ' : '';
  return `\`\`${before}${code.replace(/`(?=`)/g, `\`${JOINER}`)}${after}\`\``;
}

function renderLink(url: string, children: Inline[], open: string[]): string {
  const label = renderAll(children, open);
  const user = mentionOf(url);
  if (user !== undefined) return /^\d+$/.test(user) ? `<@${user}>` : label;
  const unsafe = /[()]/.test(url.replace(/\([^()]*\)/g, '')) ? /[\s<>\\()]/g : /[\s<>\\]/g;
  const target = encodeMarkers(url.replace(unsafe, percentEncode), open);
  const masked = label.replace(NEEDLESS_ESCAPE, '');
  return UNFIT_FOR_LABEL.test(masked) ? `${label} (<${target}>)` : `[${masked}](${target})`;
}

function encodeMarkers(url: string, open: string[]): string {
  return open.reduce((safe, marker) => {
    const character = marker.charAt(0);
    return safe.includes(marker) || safe.endsWith(character) ? safe.replaceAll(character, percentEncode) : safe;
  }, url);
}

function percentEncode(character: string): string {
  return Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&');
}
