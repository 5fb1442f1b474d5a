// What `saltbridge/adapter` offers of this layer.
export { concat, join, lines, link, plain, slice, styled, truncate } from './rich-text.js';
export type { RichText, Span, Style } from './rich-text.js';
export { JOINER, spanTree, type Block, type Inline, type Mark } from './span-tree.js';
