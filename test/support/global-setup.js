import { findRedis } from '../../dist/src/store/managed/redis-binary.js';

/** Fetches Redis once, before any test's clock is running. */
export async function setup() {
  await findRedis(console.error);
}
