import { InvalidArgumentError, type Command } from 'commander';
import { loadCommands } from '../commands/load.js';
import type { Finding } from '../contract/adapter.js';
import { examine, type Topic } from '../operate/doctor/examine.js';
import { failuresOf, formatFindings } from '../operate/doctor/findings.js';
import { generateIdentity } from '../protocol/keys.js';
import { configOf, JSON_OPTION, report } from './support.js';

export function define(command: Command): void {
  command
    .option(...JSON_OPTION)
    .option('--timeout <seconds>', 'how long each network may take to answer', parseSeconds, 60)
    .action(async ({ timeout }: { timeout: number }) => {
      const topics = await findTopics(command, timeout);
      const findings = topics.flatMap(({ name, findings }) => findings.map((one) => ({ check: name, ...one })));
      const ok = findings.every(({ level }) => level !== 'failure');
      const sections = topics.map(({ name, findings }) => `${name}\n${formatFindings(findings)}`);
      report(command, { ok, findings }, [...sections, summary(findings)].join('\n\n'));
      if (!ok) process.exitCode = 1;
    });
}

async function findTopics(command: Command, seconds: number): Promise<Topic[]> {
  try {
    return await examine(configOf(command), {
      seconds,
      // No command runs here, so any key will do.
      loadCommands: (config) => loadCommands(config, () => Promise.resolve(generateIdentity())),
      announce: (news) => console.error(news),
    });
  } catch (error) {
    return [{ name: 'configuration', findings: failuresOf(error) }];
  }
}

function summary(findings: Finding[]): string {
  const counts = (['failure', 'warning'] as const).flatMap((kind) => {
    const count = findings.filter(({ level }) => level === kind).length;
    return count > 0 ? `${count} ${kind}${count > 1 ? 's' : ''}` : [];
  });
  return counts.length > 0 ? `${counts.join(' and ')}.` : 'All is well.';
}

function parseSeconds(text: string): number {
  const seconds = Number(text);
  if (seconds > 0 && seconds <= 3600) return seconds;
  throw new InvalidArgumentError('It must be a number of seconds, up to 3600.');
}
