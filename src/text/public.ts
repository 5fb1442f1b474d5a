// What `saltbridge/adapter` offers of this layer.
export { parseDiscordMarkup, type Names } from './discord-markup.js';
export { parseHtml } from './html-parse.js';
export { renderHtml } from './html-render.js';
export { escapeMarkdown, parseMarkdown, renderMarkdown } from './markdown.js';
export { parseMarkdownDocument } from './markdown/document.js';
export { unstyled } from './plain.js';
export { concat, excerpt, join, lines, link, plain, prefixed, slice, styled, truncate } from './rich-text.js';
export type { RichText, Span, Style } from './rich-text.js';
export { sanitise, sanitiseText } from './sanitise.js';
export { JOINER, spanTree, type Block, type Inline, type Mark } from './span-tree.js';
