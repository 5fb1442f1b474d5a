import type { Token } from 'markdown-it';
import { parseHtml } from '../html-parse.js';
import { MAX_MARKUP_LENGTH, plain, type RichText } from '../rich-text.js';
import { lazyParser } from './library.js';

/** These tags hide all up to their end. Without an end, they are only being talked about. */
const OPENING = /<(script|style|head|title|template|textarea)\b/gi;
const CLOSING = /<\/[a-z]+/g;

const parser = lazyParser('default', (markdown) => {
  markdown.set({ html: true, breaks: true, maxNesting: 20 });
  // Indentation is more often a template's layout than code.
  markdown.disable('code');
  markdown.normalizeLink = (url) => url;
  markdown.normalizeLinkText = (url) => url;
});

/**
 * Markdown as GitHub reads it, laid out for a chat. Headings and summaries become bold lines, lists get bullets,
 * an image becomes a link to it, and HTML comments are left out.
 */
export function parseMarkdownDocument(source: string): RichText {
  if (source.length > MAX_MARKUP_LENGTH) return plain(source);
  const { renderer, options, utils } = parser();
  const tokens = parser().parse(source.replace(/^\ufeff/, ''), {});
  // A reference repeats its URL at each use, so a short document could ask for a great deal of it.
  let allowance = MAX_MARKUP_LENGTH;
  const anchor = (url: unknown): string =>
    (allowance -= String(url).length) < 0 ? '<a>' : `<a href="${utils.escapeHtml(String(url))}">`;

  let inLink = false;
  for (const token of tokens.flatMap(({ children }) => children ?? [])) {
    if (token.tag === 'a') inLink = token.nesting === 1;
    if (token.type === 'link_open') replaceByHtml(token, anchor(token.attrGet('href')));
    if (token.type !== 'image') continue;
    const name = utils.escapeHtml(token.content || 'image');
    replaceByHtml(token, inLink ? name : `${anchor(token.attrGet('src'))}${name}</a>`);
  }
  const html = renderer.render(tokens, options, {});
  const closed = new Set(html.toLowerCase().match(CLOSING));
  const shown = html.replace(OPENING, (tag, name: string) =>
    closed.has(`</${name.toLowerCase()}`) ? tag : `&lt;${name}`,
  );
  return parseHtml(shown) ?? plain(source);
}

function replaceByHtml(token: Token, content: string): void {
  Object.assign(token, { type: 'html_inline', content });
}
