import { startDiscord } from '../fakes/discord.js';
import { startSalty } from '../fakes/salty.js';
import { startTelegram } from '../fakes/telegram.js';
import { createBridge } from '../support/bridge.js';
import { startClock } from '../support/clock.js';
import { DURABLE, startRedis } from '../support/redis.js';
import { until } from '../support/wait.js';

/** Three fake networks, one durable Redis, and the daemons between them. */
export class Stage {
  daemons = [];

  static async open({ delayMs = 0, steppable = false } = {}) {
    const clock = steppable ? await startClock() : undefined;
    const [discord, telegram, salty, redis] = await Promise.all([
      startDiscord({ limits: false, delayMs }),
      startTelegram({ delayMs }),
      startSalty({ delayMs }),
      startRedis(DURABLE, [], clock?.env),
    ]);
    return Object.assign(new Stage(), { discord, telegram, salty, redis, clock });
  }

  /** Resolves when the daemons are listening to every network. `options` are those of `createBridge`. */
  async start(count, { rooms, peers = {}, ...more }, options) {
    const { discord, telegram, salty, redis, daemons } = this;
    const config = {
      ...more,
      rooms,
      redis: { url: redis.url },
      storeKey: 'a store key that all the daemons share',
      adapters: { discord: discord.config, telegram: telegram.config },
      // Nothing listens there, so no look-up can reach real DNS.
      salty: { hosts: salty.hosts, dnsServers: ['127.0.0.1:9'], peers },
    };
    const env = { ...this.clock?.env, ...options?.env };
    while (daemons.length < count) daemons.push(await createBridge(config, { ...options, env }));
    await Promise.all(daemons.map((daemon) => daemon.start()));
    salty.connect(daemons.map(({ url }) => url));
    await until(() => discord.requests.some(({ action }) => action === 'commands'));
    await until(() => telegram.requests.some(({ method }) => method === 'getUpdates'));
  }

  /** Whether no lane has work and the Salty inbox is empty. */
  async isIdle() {
    const { client } = this.redis;
    const lanes = await client.zcard('{saltbridge}:pending');
    return lanes === 0 && (await client.xlen('{saltbridge}:salty:volatile:inbox')) === 0;
  }

  async close() {
    await Promise.all(this.daemons.map((daemon) => daemon.close()));
    for (const network of [this.discord, this.telegram, this.salty]) network.close();
    await this.redis.close();
    this.clock?.close();
  }
}
