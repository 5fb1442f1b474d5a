import { randomInt } from 'node:crypto';
import { createServer } from 'node:net';

const RANGE = 5000;
/** A port is bound only a while after it is handed out, so each of the four workers draws from a range of its own. */
const FIRST = 12_000 + (Number(process.env.VITEST_POOL_ID ?? 0) % 4) * RANGE;
const given = new Set();

/** A free loopback port below the ephemeral range, so that no outgoing connection takes it during a restart. */
export async function freePort() {
  for (;;) {
    const port = randomInt(FIRST, FIRST + RANGE);
    if (given.has(port)) continue;
    given.add(port);
    const free = await new Promise((resolve) => {
      const server = createServer().on('error', () => resolve(false));
      server.listen(port, '127.0.0.1', () => server.close(() => resolve(true)));
    });
    if (free) return port;
  }
}
