import { defineConfig } from 'vitest/config';

// These install from the registry, so they are not named *.test.js, and `npm test` leaves them out.
export default defineConfig({
  test: {
    include: ['test/package/*.check.js'],
    globalSetup: 'test/support/global-setup.js',
    testTimeout: 600_000,
    hookTimeout: 600_000,
    maxWorkers: 2,
  },
});
