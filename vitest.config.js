import { fileURLToPath } from 'node:url';
import { defineConfig } from 'vitest/config';

const source = (path) => fileURLToPath(new URL(path, import.meta.url));

export default defineConfig({
  resolve: {
    alias: {
      'saltbridge/adapter/testing': source('src/contract/testing.ts'),
      'saltbridge/adapter': source('src/contract/public.ts'),
      'saltbridge/protocol': source('src/protocol/public.ts'),
    },
  },
  test: {
    include: ['test/**/*.test.js'],
    globalSetup: 'test/support/global-setup.js',
    testTimeout: 240_000,
    hookTimeout: 240_000,
    // The end-to-end tests mostly wait, so more workers than cores pay off.
    maxWorkers: 4,
  },
});
