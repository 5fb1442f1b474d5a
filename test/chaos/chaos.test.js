import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { schedule } from './schedule.js';

const MAIN = fileURLToPath(new URL('main.js', import.meta.url));
const TIMEOUT_MS = 480_000;

async function chaos(args, signal) {
  const child = spawn(process.execPath, [MAIN, ...args.split(' ')], { signal });
  const [report, progress, [code]] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  return { code, report, output: report + progress };
}

test('a seed fixes the schedule, and 14 faults have every kind', () => {
  expect(schedule(7, 30)).toEqual(schedule(7, 30));
  expect(schedule(7, 30)).not.toEqual(schedule(8, 30));
  expect(new Set(schedule(7, 14).map(({ kind }) => kind)).size).toBe(14);
});

test.concurrent(
  'nothing is lost, reordered or repeated beyond the bound under one fault of each kind',
  async ({ expect, signal }) => {
    const { code, report, output } = await chaos('--seed 1 --messages 500 --faults 14', signal);
    expect(code, output).toBe(0);
    expect(report).toContain('Faults: 14 ');
    expect(report).toContain('Deliveries: 2000 of 2000\n');
    expect(report).toMatch(/Message keys seen: [1-9]/);
  },
  TIMEOUT_MS,
);

test.concurrent(
  'a commit that leaves out its lane entries is reported as a loss',
  async ({ expect, signal }) => {
    const { code, report, output } = await chaos('--seed 1 --messages 200 --faults 1 --sabotage', signal);
    expect(code, output).toBe(1);
    const chats = ['red-discord', 'red-spec', 'red-go', 'red-v1'];
    expect(report).toContain(`Lost: 4\n${chats.map((chat) => `  "red-telegram 0" in ${chat}\n`).join('')}`);
    expect(report).toMatch(/FAILED\n$/);
  },
  TIMEOUT_MS,
);
