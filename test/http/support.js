import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { get } from 'node:http';
import { text } from 'node:stream/consumers';
import { debianTool } from '../support/debian.js';

/** For a hook that may have to fetch a Debian package. */
export const FETCH_MS = 600_000;

/** Unlike `fetch`, this can set the Host header. */
export async function request(url, headers = {}) {
  const [response] = await once(get(url, { headers, agent: false }), 'response');
  return { status: response.statusCode, headers: response.headers, body: await text(response) };
}

/** The daemon's samples, by their names with labels. */
export async function scrape(bridge) {
  const { body } = await request(`${bridge.adminUrl}/metrics`);
  return Object.fromEntries([...body.matchAll(/^([^#\s]\S*) (\S+)$/gm)].map(([, name, value]) => [name, +value]));
}

/** Resolves to a function that runs promtool. */
export async function findPromtool() {
  const { path, env } = await debianTool('prometheus', 'promtool');
  return (args, input) => {
    const { status, stdout, stderr } = spawnSync(path, args, { env, input, encoding: 'utf8' });
    return { status, output: stdout + stderr };
  };
}

/** Puts an entry in a lane that rests for an hour, as a failed attempt would leave it. */
export function parkLane(tx, lane, outcome, reason) {
  tx.op(['append', lane, 'entry', 10, 1000]);
  tx.call('HSET', `lane-state:${lane}`, 'outcome', outcome, 'reason', reason).op(['park', lane, 3_600_000]);
}
