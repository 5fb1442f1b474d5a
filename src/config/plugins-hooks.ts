import type { ResolveHook } from 'node:module';

/** A plugin that imports saltbridge gets the one that is running, wherever the plugin lies. */
export const resolve: ResolveHook = (specifier, context, next) =>
  next(specifier, specifier.startsWith('saltbridge/') ? { ...context, parentURL: import.meta.url } : context);
