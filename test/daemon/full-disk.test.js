import { execFileSync } from 'node:child_process';
import { expect, onTestFinished, test } from 'vitest';
import { describeDisks } from '../../src/operate/daemons.ts';
import { startBridge } from '../support/bridge.js';
import { startProbe } from '../support/probe.js';
import { until } from '../support/wait.js';

/** A limit on the size of files makes writes fail as a full disk does, and needs no right to mount one. */
const limitFiles = (pid, bytes) => execFileSync('prlimit', [`--pid=${pid}`, `--fsize=${bytes}:`]);

test('on a full disk nothing is accepted and the cause is named; with space again, nothing is missing', async () => {
  const probe = await startProbe();
  const bridge = await startBridge({
    adapters: { probe: probe.config },
    rooms: { r: { members: ['probe:a', 'probe:b'] } },
  });
  onTestFinished(() => Promise.all([bridge.close(), probe.close()]));
  const read = async (url) => (await fetch(url)).text();
  probe.faults.set('b', () => ({ outcome: 'wait', message: 'later', retryAfterMs: 300 }));
  await probe.say(bridge, 'a', 'before');

  for (const pid of [bridge.process.pid, bridge.redisPid]) limitFiles(pid, 0);
  await until(async () => (await read(`${bridge.url}/readyz`)).includes('disk is full'));
  await expect(probe.say(bridge, 'a', 'refused')).rejects.toThrow('503');
  expect(await read(bridge.adminUrl)).toContain('The disk of the data folder is full');
  await until(() => bridge.logs.some(({ level, msg }) => level === 50 && /disk that holds .* is full/.test(msg)));

  probe.faults.clear();
  limitFiles(bridge.process.pid, 'unlimited');
  await until(async () => (await read(`${bridge.url}/readyz`)) === 'ready\n');
  await probe.say(bridge, 'a', 'after');
  await probe.heard('b', 'after');
  expect(
    probe
      .texts('b')
      .join('\n')
      .match(/before|refused|after/g),
  ).toEqual(['before', 'after']);
});

test('a disk that is nearly full is named once, however many daemons use it', () => {
  const daemon = (host, megabytes) => ({ host, freeBytes: megabytes * 2 ** 20 });
  expect(describeDisks([daemon('a', 100), { host: 'b' }])).toBeUndefined();
  expect(describeDisks([daemon('a', 42), daemon('a', 42), daemon('b', 0.5)]).match(/on \w [^.]+/g)).toEqual([
    'on a has only 42 MB left',
    'on b is full',
  ]);
});
