import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import type { Command } from 'commander';
import { stringify } from 'yaml';
import { UserError } from '../config/user-error.js';
import { configOf } from './support.js';

interface Service {
  bot: string;
  token: string;
}

export function define(command: Command): void {
  command
    .command('registration')
    .description('write the file that makes the bridge an application service of your homeserver')
    .argument('[bot]', 'the user id for its bot, such as @bridge:example.org (default: the one that is configured)')
    .option('-o, --output <file>', 'where to write it', 'matrix-registration.yaml')
    .action(async (bot: string | undefined, { output }: { output: string }, self: Command) => {
      const service = bot ? { bot: bot.trim(), token: randomBytes(32).toString('hex') } : configuredService(self);
      await write(service, output);
      console.log(`Wrote ${resolve(output)}.\n`);
      console.log('Copy it to where your homeserver, and nobody else, can read it. In Synapse, list it under');
      console.log('app_service_config_files in homeserver.yaml. Then restart the homeserver.');
      if (bot) console.log(settingsFor(service));
    });
}

function configuredService(command: Command): Service {
  const adapters = Object.entries(configOf(command).adapters) as [string, Record<string, unknown>][];
  const services = adapters.flatMap(([name, { type = name, appservice: bot, token }]) =>
    type === 'matrix' && typeof bot === 'string' && typeof token === 'string' ? { bot, token: token.trim() } : [],
  );
  if (services[0] && services.length === 1) return services[0];
  throw new UserError('Name the bot, as in: saltbridge matrix registration @bridge:example.org');
}

async function write({ bot, token }: Service, file: string): Promise<void> {
  // Like every adapter, it is loaded by name: nothing under src/ depends on one.
  const module = new URL('../../adapters/matrix/registration.js', import.meta.url);
  const { registration } = (await import(module.href)) as { registration: (bot: string, token: string) => unknown };
  const content = registration(bot, token);
  if (!content) throw new UserError(`"${bot}" is not a user id in lower case, such as @bridge:example.org.`);
  const text = stringify(content, { defaultStringType: 'QUOTE_SINGLE', defaultKeyType: 'PLAIN' });
  await writeFile(file, text, { mode: 0o600, flag: 'wx' }).catch((error: NodeJS.ErrnoException) => {
    if (error.code !== 'EEXIST') throw error;
    throw new UserError(`${file} exists already, and your homeserver may rely on it. Remove it, or use --output.`);
  });
}

function settingsFor({ bot, token }: Service): string {
  return `
Put this line in .env:

  MATRIX_TOKEN=${token}

And these in saltbridge.yaml, with the address of your homeserver:

  adapters:
    matrix:
      homeserver: https://${bot.slice(bot.indexOf(':') + 1)}
      token: \${MATRIX_TOKEN}
      appservice: '${bot}'`;
}
