// What every measurement needs: the fakes, a daemon or the bare relay, and ways to count.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { Redis } from 'ioredis';
import { startDiscord } from '../fakes/discord.js';
import { startSalty } from '../fakes/salty.js';
import { startTelegram } from '../fakes/telegram.js';
import { startBridge } from '../support/bridge.js';
import { until } from '../support/wait.js';

const PATIENCE_MS = 30_000;
/** `PROFILE=folder` writes a CPU profile of each daemon there. */
const NODE_ARGS = process.env.PROFILE ? ['--cpu-prof', `--cpu-prof-dir=${process.env.PROFILE}`] : [];

export const range = (count) => Array.from({ length: count }, (_, index) => index);
export const percentile = (values, share) => values.toSorted((a, b) => a - b)[Math.floor((values.length - 1) * share)];
export const textFor = (index) => `Message ${index}: the deploy is done, and all checks are green again.`;

/** Runs `work` on fresh fakes, with `rooms` Telegram groups and as many Discord channels. */
export async function withStage({ rooms = 50, delayMs = 0, discord: discordOptions, telegram: telegramOptions }, work) {
  const lean = { limits: false, strict: false, record: false, delayMs };
  const [discord, telegram, salty] = await Promise.all([
    startDiscord({ ...lean, ...discordOptions }),
    startTelegram({ ...lean, ...telegramOptions }),
    startSalty({ delayMs, record: false }),
  ]);
  const stage = new Stage(discord, telegram, salty, rooms);
  try {
    return await work(stage);
  } finally {
    await stage.stop?.();
    for (const fake of [discord, telegram, salty]) fake.close();
  }
}

class Stage {
  constructor(discord, telegram, salty, rooms) {
    Object.assign(this, { discord, telegram, salty });
    this.groups = range(rooms).map((index) => String(-1001000 - index));
    this.channels = range(rooms).map(() => discord.addChannel());
  }

  /** By default each group shares a room with its channel. */
  async startDaemon(
    members = this.groups.map((group, at) => [`telegram:${group}`, `discord:${this.channels[at]}`]),
    more,
  ) {
    const { discord, telegram, salty } = this;
    const config = {
      log: { level: 'info' },
      relay: { merge: false },
      salty: { hosts: salty.hosts },
      adapters: { discord: discord.config, telegram: telegram.config },
      rooms: Object.fromEntries(members.map((chats, index) => [`room${index}`, { members: chats }])),
      ...more,
    };
    const bridge = (this.bridge = await startBridge(config, { nodeArgs: NODE_ARGS }));
    Object.assign(this, { pid: bridge.process.pid, stop: () => bridge.close() });
    salty.connect(bridge.url);
    await until(() => bridge.logs.filter(({ msg }) => msg === 'connected').length >= 2);
  }

  /** Resolves when the new process has its gateway connection. */
  async restart() {
    const { bridge } = this;
    await bridge.stop();
    const seen = bridge.logs.length;
    await bridge.start();
    this.pid = bridge.process.pid;
    await until(() => bridge.logs.slice(seen).some(({ msg, adapter }) => msg === 'connected' && adapter === 'discord'));
  }

  async startBare() {
    const routes = this.groups.map((group, index) => [group, this.channels[index]]);
    const setUp = JSON.stringify({ discord: this.discord.config, telegram: this.telegram.config, routes });
    const script = fileURLToPath(new URL('bare-relay.js', import.meta.url));
    const child = spawn(process.execPath, [script, setUp], { stdio: ['ignore', 'pipe', 'inherit'] });
    Object.assign(this, { pid: child.pid, stop: () => child.kill() && once(child, 'exit') });
    await once(child.stdout, 'data');
  }

  withRedis(work) {
    const redis = new Redis(`${this.bridge.dir}/data/redis/redis.sock`, { protocol: 2 });
    return work(redis).finally(() => redis.disconnect());
  }

  /** Calls `send`, and waits until `count` posts have reached `fake`. */
  measure(fake, count, send, onPost) {
    let [arrived, timer] = [0];
    const all = new Promise((resolve, reject) => {
      timer = setTimeout(() => reject(new Error(`Only ${arrived} of ${count} arrived`)), PATIENCE_MS);
      fake.onPost = () => {
        timer.refresh();
        if (++arrived === count) resolve();
        onPost?.();
      };
    });
    return this.time(count, () => Promise.all([all, send()]).finally(() => clearTimeout(timer)));
  }

  /** The time and the CPU that `work` takes for `count` messages. */
  async time(count, work) {
    const cpu = cpuMs(this.pid);
    const redisCpu = this.bridge && cpuMs(this.bridge.redisPid);
    const started = performance.now();
    await work();
    const ms = performance.now() - started;
    return {
      ms,
      rate: (count / ms) * 1000,
      cpuUs: ((cpuMs(this.pid) - cpu) / count) * 1000,
      redisUs: this.bridge && ((cpuMs(this.bridge.redisPid) - redisCpu) / count) * 1000,
    };
  }

  /** Posts in the Telegram groups in turn, all at once. */
  flood(count, groups = this.groups) {
    for (const index of range(count)) this.telegram.say(groups[index % groups.length], textFor(index));
  }

  /** `VmRSS` is now, and `VmHWM` the peak. */
  megabytes(field, pid = this.pid) {
    return Number(new RegExp(`${field}:\\s*(\\d+)`).exec(readFileSync(`/proc/${pid}/status`, 'utf8'))[1]) / 1024;
  }
}

/** User and system time of all of a process's threads, which Linux counts in hundredths of a second. */
export function cpuMs(pid) {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ');
  return (Number(fields[11]) + Number(fields[12])) * 10;
}

/** One message at a time, with a pause between them. The first third warms up. */
export async function latencies(stage, count = 900) {
  const times = [];
  for (const index of range(count)) {
    const arrived = new Promise((resolve) => (stage.discord.onPost = () => resolve(performance.now())));
    const started = performance.now();
    stage.telegram.say(stage.groups[0], textFor(index));
    times.push((await arrived) - started);
    await sleep(10);
  }
  return { p50: percentile(times.slice(count / 3), 0.5), p99: percentile(times.slice(count / 3), 0.99) };
}
