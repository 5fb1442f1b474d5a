import { findRedis } from '../../dist/src/store/managed/redis-binary.js';
import { fetchClock } from './clock.js';
import { fetchIrcServers } from './irc-servers.js';
import { fetchProxies } from './proxies.js';

/** Fetches what many tests need once, before any test's clock is running. */
export async function setup() {
  await Promise.all([findRedis(console.error), fetchIrcServers(), fetchProxies(), fetchClock()]);
}
