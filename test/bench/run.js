// npm run bench -- [--runs N] [NAME...]. Linux only, since it reads /proc.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import * as costs from './costs.js';
import * as networks from './networks.js';
import * as ratchet from './ratchet.js';
import * as relay from './relay.js';
import * as salty from './salty.js';
import { percentile } from './stage.js';

const BENCHMARKS = { ...relay, ...salty, ...costs, ...networks, ...ratchet };
const { values, positionals } = parseArgs({
  options: { runs: { type: 'string', default: '3' } },
  allowPositionals: true,
});
const names = positionals.length > 0 ? positionals : Object.keys(BENCHMARKS);
if (!(Number(values.runs) >= 1) || names.some((name) => !BENCHMARKS[name])) {
  console.error(`Usage: npm run bench -- [--runs N] [${Object.keys(BENCHMARKS).join(' | ')}]...`);
  process.exit(1);
}

const show = (value) => value.toLocaleString('en', { maximumSignificantDigits: 3 });
console.log(
  `${cpus().length} × ${cpus()[0].model}, Node ${process.version}. Median of ${values.runs} (lowest to highest).`,
);
for (const name of names) {
  const results = [];
  while (results.length < Number(values.runs)) results.push(await BENCHMARKS[name]());
  console.log(`\n${name}`);
  for (const figure of Object.keys(results[0])) {
    const [low, median, high] = [0, 0.5, 1].map((share) =>
      show(
        percentile(
          results.map((result) => result[figure]),
          share,
        ),
      ),
    );
    console.log(`  ${figure.padEnd(42)} ${median.padStart(7)}  (${low} to ${high})`);
  }
}
