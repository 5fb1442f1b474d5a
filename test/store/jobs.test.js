import { expect, onTestFinished, test } from 'vitest';
import { Jobs } from '../../src/store/jobs.ts';
import { startRedis } from '../support/redis.js';
import { until } from '../support/wait.js';

test('a worker waits for a delayed job in fractions of a second', async () => {
  const redis = await startRedis();
  const monitor = await redis.client.monitor();
  const jobs = new Jobs({ url: redis.url }, '{test}');
  onTestFinished(async () => {
    monitor.disconnect();
    await jobs.close();
    await redis.close();
  });
  const waits = [];
  monitor.on('monitor', (_, [command, , seconds]) => command === 'bzpopmin' && waits.push(Number(seconds)));
  let done = 0;
  jobs.work('q', () => void done++);
  await until(() => waits.length > 0);
  for (const count of [1, 2, 3]) {
    await jobs.queue('q').add('wake', null, { delay: 400 });
    await until(() => done === count);
  }
  expect(waits.some((seconds) => seconds < 1)).toBe(true);
});
