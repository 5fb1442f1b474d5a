// Whether anything piles up over a long run: in the daemon that is never ended, and in Redis. Linux only.
import { readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

/** Past `relay.linkDays`, and the memory of v1 messages. */
const RETENTION_DAYS = 40;

export class Soak {
  samples = [];

  static async begin(stage) {
    return Object.assign(new Soak(), { stage, start: await redisSize(stage.redis) });
  }

  sample() {
    const { pid } = this.stage.daemons[0].process;
    const kilobytes = /VmRSS:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1];
    this.samples.push({ megabytes: Math.round(kilobytes / 1024), descriptors: readdirSync(`/proc/${pid}/fd`).length });
  }

  /** Moves the clock on, so call it last. */
  async report() {
    const { redis, clock } = this.stage;
    const end = await redisSize(redis);
    clock.set(RETENTION_DAYS * 86_400);
    await sleep(5000);
    // Redis removes expired keys little by little, and at once those that are looked at.
    for await (const keys of redis.client.scanStream({ count: 1000 })) void keys;
    await sleep(5000);
    return [
      `The first daemon's MB, median of each fifth of the run: ${this.medians('megabytes')}`,
      `Its descriptors: ${this.medians('descriptors')}`,
      `Redis at the start: ${this.start}`,
      `Redis at the end: ${end}`,
      `Redis ${RETENTION_DAYS} days later: ${await redisSize(redis)}`,
    ];
  }

  medians(figure) {
    const { length } = this.samples;
    const fifths = [0, 1, 2, 3, 4].map((at) => this.samples.slice((length * at) / 5, (length * (at + 1)) / 5));
    const sorted = fifths.map((part) => part.map((sample) => sample[figure]).sort((a, b) => a - b));
    return sorted.map((values) => values[values.length >> 1]).join(', ');
  }
}

async function redisSize({ client }) {
  const bytes = /used_memory:(\d+)/.exec(await client.info('memory'))[1];
  return `${await client.dbsize()} keys, ${(bytes / 2 ** 20).toFixed(1)} MB`;
}
