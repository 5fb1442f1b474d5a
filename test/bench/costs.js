// What an operator feels beside the rate: Redis's size, the command line, and a start with many rooms.
import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { percentile, withStage } from './stage.js';

export function redisPerMessage(count = 20_000) {
  return withStage({}, async (stage) => {
    await stage.startDaemon();
    const used = async () => {
      // Until the lanes' own keys and the clients' buffers are gone.
      await sleep(5000);
      return Number(/used_memory:(\d+)/.exec(await stage.withRedis((redis) => redis.info('memory')))[1]);
    };
    await stage.measure(stage.discord, 1000, () => stage.flood(1000));
    const before = await used();
    await stage.measure(stage.discord, count, () => stage.flood(count));
    const after = await used();
    return { 'bytes per message with one copy': (after - before) / count };
  });
}

export function send() {
  const median = async (work) => {
    const times = [];
    while (times.length < 15) {
      const started = performance.now();
      await work();
      times.push(performance.now() - started);
    }
    return percentile(times, 0.5);
  };
  return withStage({ rooms: 1 }, async (stage) => {
    await stage.startDaemon();
    const bare = await median(() => promisify(execFile)(process.execPath, ['-e', ''], { env: stage.bridge.env }));
    const ms = await median(() => stage.bridge.json('send', 'room0', 'hello'));
    return { ms, 'a bare Node start, ms': bare, ratio: ms / bare };
  });
}

/** The last channel speaks as soon as a restarted daemon is connected. Every channel has spoken before. */
export async function manyRooms() {
  const figures = {};
  for (const rooms of [200, 2000]) {
    await withStage({ rooms, discord: { record: true } }, async (stage) => {
      const { discord, telegram, channels } = stage;
      const allSpeak = () => stage.measure(telegram, rooms, () => channels.forEach((chat) => discord.say(chat, 'hi')));
      await stage.startDaemon();
      await allSpeak();
      await stage.restart();
      const first = await stage.measure(telegram, 1, () => void discord.say(channels.at(-1), 'live'));
      await sleep(5000);
      const peak = stage.megabytes('VmHWM');
      await allSpeak();
      figures[`first live message, ${rooms} rooms, ms`] = first.ms;
      figures[`peak MB of the start, ${rooms} rooms`] = peak;
      figures[`peak MB when all ${rooms} speak at once`] = stage.megabytes('VmHWM');
    });
  }
  return figures;
}
