// What `saltbridge/adapter` offers of this layer.
export { parseHtml } from './html-parse.js';
export { renderHtml } from './html-render.js';
export { parseMarkdown, renderMarkdown } from './markdown.js';
export { unstyled } from './plain.js';
export { concat, join, lines, link, plain, prefixed, slice, styled, truncate } from './rich-text.js';
export type { RichText, Span, Style } from './rich-text.js';
export { sanitiseText } from './sanitise.js';
export { JOINER, spanTree, type Block, type Inline, type Mark } from './span-tree.js';
