// `saltbridge/adapter`: all that an adapter may import from the bridge.
export type { Field, Fields, Settings } from '../config/fields.js';
export * from '../text/public.js';
export type * from './adapter.js';
export { defineAdapter } from './adapter.js';
export { attachmentOf } from './attachment.js';
export type * from './events.js';
export { Failure, errorCode, isFailure, networkFailure, type Extra } from './failure.js';
export { label, mentionOf, signed, type Author, type Post, type Upload } from './post.js';
export * from './proxy.js';
export { isPublicAddress } from './public-address.js';
export { RateLimiter } from './rate-limiter.js';
export type * from './route.js';
export { signatureOf, sameSecret } from './signature.js';
