import { createRequire } from 'node:module';

/** For the CommonJS packages that every command loads. An `import` would have Node scan their source first. */
export const requirePackage = createRequire(import.meta.url);
