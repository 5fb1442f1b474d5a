// `npm run fuzz`. Exits with 1 if a parser or renderer throws, passes a cap, or grows faster than its input.
import { Worker } from 'node:worker_threads';
import { InvalidArgumentError, program } from 'commander';
import { TARGETS } from './targets.js';

const MAX_HEAP_MB = 256;
/** By the clock, and only there to end a case that never would. All else is judged on CPU time. */
const GIVE_UP_MS = 120_000;

function wholeNumber(text) {
  if (/^\d+$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number.');
}

const { seed, rounds, only } = program
  .name('npm run fuzz --')
  .description('Feeds every parser and renderer repeated and nested markers, at its size limit and at a tenth of it.')
  .option('--seed <number>', 'picks the inputs', wholeNumber, 1)
  .option(
    '--rounds <count>',
    'how many random inputs each target gets, after those of a single marker',
    wholeNumber,
    100,
  )
  .option('--only <text>', 'only the targets with this in their name', '')
  .parse()
  .opts();

/** Runs a target's cases in a thread of their own, which can be capped and ended. */
function fuzz(name) {
  const worker = new Worker(new URL('worker.js', import.meta.url), {
    workerData: { name, seed, rounds },
    resourceLimits: { maxOldGenerationSizeMb: MAX_HEAP_MB },
  });
  const findings = [];
  let current = 'its start';
  let slowest = 0;
  const watchdog = setTimeout(() => {
    findings.push(`no end in ${GIVE_UP_MS / 1000} s: ${current}`);
    void worker.terminate();
  }, GIVE_UP_MS);
  worker.on('message', ({ starting, ms = 0, problem }) => {
    watchdog.refresh();
    current = starting ?? current;
    slowest = Math.max(slowest, ms);
    if (problem) findings.push(`${problem}: ${current}`);
  });
  worker.on('error', (error) => findings.push(`${error.message}: ${current}`));
  return new Promise((resolve) => {
    worker.on('exit', () => {
      clearTimeout(watchdog);
      resolve({ findings, slowest });
    });
  });
}

const names = Object.keys(TARGETS).filter((name) => name.toLowerCase().includes(only.toLowerCase()));
if (names.length === 0) {
  program.error(`No target has "${only}" in its name. There are: ${Object.keys(TARGETS).join(', ')}.`);
}
for (const name of names) {
  const { findings, slowest } = await fuzz(name);
  console.log(`${findings.length > 0 ? 'FAIL' : 'ok  '} ${name}: at most ${Math.round(slowest)} ms`);
  for (const finding of findings) console.log(`       ${finding}`);
  if (findings.length > 0) process.exitCode = 1;
}
