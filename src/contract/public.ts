// `saltbridge/adapter`: all that an adapter may import from the bridge.
export type { Field, Fields, Settings } from '../config/fields.js';
export type * from './adapter.js';
export type * from './events.js';
export { Failure, errorCode, isFailure, networkFailure } from './failure.js';
export { label, signed, type Author, type Post, type Upload } from './post.js';
export { RateLimiter } from './rate-limiter.js';
export { concat, join, lines, link, plain, slice, styled, truncate } from '../text/rich-text.js';
export type { RichText, Span, Style } from '../text/rich-text.js';
export type * from './route.js';
export { signatureOf, sameSecret } from './signature.js';
export { JOINER, spanTree, type Block, type Inline, type Mark } from '../text/span-tree.js';
