// `npm run chaos`. Exits with 1 if the bridge broke a promise.
import { writeFileSync } from 'node:fs';
import { InvalidArgumentError, program } from 'commander';
import { runChaos } from './run.js';
import { Stage } from './stage.js';

const MAX_EXAMPLES = 10;
const PROBLEMS = {
  lost: 'Lost',
  reordered: 'Reordered',
  repeated: 'Repeated beyond the bound',
  unexpected: 'Shown where it does not belong',
  reusedKeys: 'Message keys used twice',
  daemons: 'Crashes, unexpected errors and stalls',
};

const atLeast = (least) => (text) => {
  if (/^\d+$/.test(text) && Number(text) >= least) return Number(text);
  throw new InvalidArgumentError(`Give a whole number, ${least} or more.`);
};

const options = program
  .name('npm run chaos --')
  .description('Sends numbered messages through two daemons while things fail, and checks what arrives.')
  .option('--seed <number>', 'picks the faults and who speaks when', atLeast(0), 1)
  .option('--messages <count>', 'how many messages to send, each to four chats', atLeast(50), 2000)
  .option('--faults <count>', 'how many faults to inject, about one every two seconds', atLeast(1), 20)
  .option('--sabotage', 'break one commit on purpose, to see the loss reported')
  .option('--soak', 'never end the first daemon, and report its memory and descriptors, and what stays in Redis')
  .option('--logs <file>', "write the daemons' logs there")
  .parse()
  .opts();

function progress({ kind, ms, daemon, network }, index) {
  const victim = kind.includes('daemon') ? `${kind} ${daemon + 1}` : kind;
  const time = new Date().toISOString().slice(11, 23);
  console.error(`${time} ${index + 1}/${options.faults} ${victim}, at a post to ${network}, for ${ms} ms`);
}

function print({ counts, problems, doubles, faults, atRisk, soak }) {
  const kinds = [...new Set(faults.map(({ kind }) => kind))].sort();
  const tally = kinds.map((kind) => `${kind} ${faults.filter((fault) => fault.kind === kind).length}`);
  console.log(`Seed ${options.seed}, ${Math.round(process.uptime())} s`);
  console.log(`Faults: ${faults.length} (${tally.join(', ')})`);
  console.log(`Messages: ${counts.said}`);
  console.log(`Deliveries: ${counts.delivered} of ${counts.due}`);
  console.log(`Merged posts: ${counts.merged}`);
  console.log(`Message keys seen: ${counts.keys}`);
  console.log(`Posts repeated on Telegram: ${counts.telegramRepeats}`);
  console.log(`Posts withdrawn by a daemon that had been frozen: ${counts.withdrawn}`);
  console.log(
    `Deliveries at risk while Redis was set back: ${atRisk.due}, of which ${atRisk.lost} lost and ${atRisk.repeated} repeated`,
  );
  for (const line of soak ?? []) console.log(line);
  for (const [name, title] of Object.entries(PROBLEMS)) {
    console.log(`${title}: ${problems[name].length}`);
    for (const example of problems[name].slice(0, MAX_EXAMPLES)) console.log(`  ${example}`);
  }
  for (const { chat, text, at, since = at, withdrawn } of doubles.slice(0, MAX_EXAMPLES)) {
    const what = withdrawn ? 'taken back' : `${at - since} ms after the first`;
    console.log(`A post of ${text.split('\n').length} line(s) in ${chat}, at ${new Date(at).toISOString()}: ${what}`);
  }
}

// A short delay keeps posts in flight for long enough that faults find them there.
const stage = await Stage.open({ delayMs: 3, steppable: true });
for (const signal of ['SIGINT', 'SIGTERM']) {
  process.once(signal, () => void stage.close().finally(() => process.exit(1)));
}
try {
  const verdict = await runChaos(stage, options, progress);
  print(verdict);
  const passed = Object.values(verdict.problems).every((list) => list.length === 0);
  console.log(passed ? 'PASSED' : 'FAILED');
  process.exitCode = passed ? 0 : 1;
} finally {
  if (options.logs) writeFileSync(options.logs, stage.daemons.map(({ output }) => output).join(''));
  await stage.close();
}
