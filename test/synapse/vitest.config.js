import { defineConfig } from 'vitest/config';

// These need root, and a root folder of Debian unstable, so they are not named *.test.js and `npm test` leaves them out.
export default defineConfig({
  test: {
    include: ['test/synapse/*.check.js'],
    globalSetup: ['test/support/global-setup.js', 'test/synapse/global-setup.js'],
    testTimeout: 300_000,
    hookTimeout: 300_000,
    maxWorkers: 2,
  },
});
