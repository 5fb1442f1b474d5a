// Telegram to Discord, by the daemon and by the bare relay.
import { setTimeout as sleep } from 'node:timers/promises';
import { until } from '../support/wait.js';
import { cpuMs, latencies, range, withStage } from './stage.js';

async function both(options, work) {
  const bare = await withStage(options, (stage) => stage.startBare().then(() => work(stage)));
  const daemon = await withStage(options, (stage) => stage.startDaemon().then(() => work(stage)));
  return { bare, daemon };
}

async function throughput(delayMs, count) {
  const { bare, daemon } = await both({ delayMs }, async (stage) => {
    await stage.measure(stage.discord, count / 5, () => stage.flood(count / 5));
    return { ...(await stage.measure(stage.discord, count, () => stage.flood(count))), peak: stage.megabytes('VmHWM') };
  });
  return {
    'messages/s': daemon.rate,
    'bare relay, messages/s': bare.rate,
    'ratio to the bare relay': daemon.rate / bare.rate,
    'CPU µs per message': daemon.cpuUs,
    'Redis CPU µs per message': daemon.redisUs,
    'peak MB': daemon.peak,
    'bare relay, peak MB': bare.peak,
  };
}

export const slowApi = () => throughput(50, 10_000);
export const instantApi = () => throughput(0, 20_000);

export async function latency() {
  const { bare, daemon } = await both({}, async (stage) => {
    const synced = await latencies(stage);
    if (!stage.bridge) return synced;
    await stage.withRedis((redis) => redis.config('SET', 'appendfsync', 'no'));
    return { ...synced, unsynced: (await latencies(stage, 450)).p50 };
  });
  return {
    'p50 ms': daemon.p50,
    'p99 ms': daemon.p99,
    'bare relay, p50 ms': bare.p50,
    'p50 ratio': daemon.p50 / bare.p50,
    'p50 ratio if Redis does not sync': daemon.unsynced / bare.p50,
  };
}

export function throttled() {
  return withStage({}, async (stage) => {
    await stage.startDaemon();
    await stage.measure(stage.discord, 50, () => stage.flood(50));
    const idle = await latencies(stage);
    const free = stage.channels[0];
    let refused = 0;
    stage.discord.fault = ({ action, chat }) =>
      action === 'post' && chat !== free && ++refused ? { status: 429, retryAfter: 2 } : undefined;
    stage.flood(4900, stage.groups.slice(1));
    await until(() => stage.telegram.updates.pending === 0 && refused >= 49);
    const busy = await latencies(stage);
    return { 'p50 ms, all idle': idle.p50, 'p50 ms, 49 throttled': busy.p50, 'p99 ms, 49 throttled': busy.p99 };
  });
}

export async function backlog() {
  const drain = (count) =>
    withStage({}, async (stage) => {
      await stage.startDaemon();
      await stage.measure(stage.discord, 5000, () => stage.flood(5000));
      stage.discord.fault = ({ action }) => (action === 'post' ? { status: 429, retryAfter: 1 } : undefined);
      stage.flood(count);
      await until(() => stage.telegram.updates.pending === 0, 300_000);
      const waiting = stage.megabytes('VmRSS');
      const redis = stage.megabytes('VmRSS', stage.bridge.redisPid);
      return {
        ...(await stage.measure(stage.discord, count, () => (stage.discord.fault = undefined))),
        waiting,
        redis,
      };
    });
  const [small, large] = [await drain(10_000), await drain(100_000)];
  return {
    'CPU µs per message, 10,000': small.cpuUs + small.redisUs,
    'CPU µs per message, 100,000': large.cpuUs + large.redisUs,
    ratio: (large.cpuUs + large.redisUs) / (small.cpuUs + small.redisUs),
    'daemon MB, 10,000 waiting': small.waiting,
    'daemon MB, 100,000 waiting': large.waiting,
    'Redis MB, 100,000 waiting': large.redis,
  };
}

/** Discord to a Telegram group that enforces its limits, with pacing and merging on. */
export function merging() {
  return withStage({ rooms: 1, telegram: { limits: true, strict: true } }, async (stage) => {
    await stage.startDaemon(undefined, { relay: { merge: true } });
    const posts = [];
    stage.telegram.onPost = ({ text }) => posts.push(text);
    const started = performance.now();
    for (const index of range(500)) {
      stage.discord.say(stage.channels[0], `alert ${index} is firing`);
      await sleep(10);
    }
    await until(() => posts.join().match(/alert \d+/g).length === 500, 120_000);
    return { 'seconds for 500 messages': (performance.now() - started) / 1000, posts: posts.length };
  });
}

export function idle() {
  return withStage({}, async (stage) => {
    await stage.startDaemon();
    await stage.bridge.stop();
    const started = Date.now();
    await stage.bridge.start();
    const ready = stage.bridge.logs.findLast(({ msg }) => msg === 'ready').time - started;
    const { pid } = stage.bridge.process;
    // Past the start's compiling, and the collections with which V8 gives its memory back.
    await sleep(45_000);
    const before = cpuMs(pid);
    await sleep(30_000);
    return { 'ready, ms': ready, '% of a core': (cpuMs(pid) - before) / 300, MB: stage.megabytes('VmRSS', pid) };
  });
}
