import { parentPort, workerData } from 'node:worker_threads';
import { judge } from './growth.js';
import { shapes } from './inputs.js';
import { TARGETS } from './targets.js';

const { name, seed, rounds } = workerData;
const { limit, markers, input, run } = TARGETS[name];

async function cpuMs(shape, size) {
  const given = input(shape, size);
  const before = process.cpuUsage();
  await run(given);
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

for (const shape of shapes(markers, seed, rounds)) {
  parentPort.postMessage({ starting: JSON.stringify(shape) });
  const verdict = await judge((size) => cpuMs(shape, size), limit).catch((error) => ({ problem: String(error) }));
  parentPort.postMessage(verdict);
}
