// What the script that writes a fixture and the test that opens it have in common.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as protocol from 'saltbridge/protocol';
import { startSalty } from '../../fakes/salty.js';
import { createBridge } from '../../support/bridge.js';
import { startClock } from '../../support/clock.js';
import { startProbe } from '../../support/probe.js';
import { DURABLE, startRedis } from '../../support/redis.js';

export const FIXTURE = fileURLToPath(new URL('../../fixtures/format-1', import.meta.url));
/** The fixture is written on this day and opened an hour later, whatever the date, so nothing in it ever expires. */
export const WRITTEN = Date.parse('2025-06-01T12:00:00Z');
export const PEERS = { alice: 'spec', gopher: 'go', vera: 'v1', dora: 'spec' };
export const LONG = ['A', 'B', 'C'].map((letter) => letter.repeat(900));

export const identityOf = (nick) => protocol.identityFromSeed(Buffer.alloc(32, nick));

/** A bridge that is not started yet, its Redis and its networks, all at `time`. `fill` is given the data folder. */
export async function startStage(time, fill = () => {}) {
  const [salty, probe, clock] = await Promise.all([startSalty(), startProbe(), startClock()]);
  const offset = Math.round((time - Date.now()) / 1000);
  clock.set(offset);
  const peers = Object.entries(PEERS).map(([nick, kind]) => [
    nick,
    salty.peer(nick, { kind, identity: identityOf(nick) }),
  ]);
  const room = (name, ...more) => [name, { members: [`probe:${name}-a`, `probe:${name}-b`, ...more] }];
  const bridge = await createBridge(
    {
      salty: { hosts: salty.hosts, dnsServers: ['127.0.0.1:9'], peers: { 'vera@salty.test': { protocol: 'v1' } } },
      adapters: { probe: { ...probe.config, textLimit: 1000 } },
      rooms: Object.fromEntries([
        room('salty', 'salty:alice@salty.test', 'salty:gopher@salty.test', 'salty:vera@salty.test'),
        room('hosted', 'salty:carol@localhost'),
        ...['links', 'merged', 'held', 'dead'].map((name) => room(name)),
      ]),
    },
    { env: clock.env },
  );
  const data = join(bridge.dir, 'data');
  mkdirSync(join(data, 'redis'), { recursive: true });
  fill(data);
  // The daemon would not pass its clock on to a Redis of its own.
  const redis = await startRedis([...DURABLE, `dir ${join(data, 'redis')}`], [], clock.env);
  bridge.configure({ redis: { url: redis.url } });
  salty.connect(bridge.url);

  const now = () => Date.now() + offset * 1000;
  return {
    ...{ salty, probe, bridge, redis, data, now },
    peers: Object.fromEntries(peers),
    say: (chat, text, more) => probe.say(bridge, chat, text, { time: now(), ...more }),
    ask: (chat, text, more) => probe.ask(bridge, chat, text, { time: now(), ...more }),
    async close() {
      await bridge.stop();
      await redis.close();
      await bridge.close();
      for (const part of [salty, probe, clock]) part.close();
    },
  };
}

/** JSON with byte strings in it, as a peer's session has. */
export const notes = {
  format: (value) =>
    JSON.stringify(value, function (key, plain) {
      return this[key] instanceof Uint8Array ? `hex:${Buffer.from(this[key]).toString('hex')}` : plain;
    }),
  parse: (text) =>
    JSON.parse(text, (_, value) => (value?.startsWith?.('hex:') ? Buffer.from(value.slice(4), 'hex') : value)),
};
