import { findRedis } from '../../dist/src/store/managed/redis-binary.js';
import { fetchIrcServers } from './irc-servers.js';

/** Fetches Redis and the IRC servers once, before any test's clock is running. */
export async function setup() {
  await Promise.all([findRedis(console.error), fetchIrcServers()]);
}
