import { existsSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { Option, type Command } from 'commander';
import { checkSettings } from '../config/check.js';
import { DEFAULT_FILE, type Config } from '../config/config.js';
import { loadEnvironment, type Environment } from '../config/environment.js';
import { domainOf } from '../config/names.js';
import { normalise } from '../config/normalise.js';
import { SCHEMA } from '../config/schema.js';
import { UserError } from '../config/user-error.js';
import { setUpNetwork, type Chosen } from './init/adapters.js';
import { writeConfiguration, writeSecrets, type Answers } from './init/files.js';
import { NETWORKS, type Network, type Setting } from './init/networks.js';
import { askUntil, confirm } from './init/prompt.js';
import { PROGRAM } from './support.js';

type Options = Partial<
  Record<'config' | 'address' | 'publicUrl' | 'dataDir', string> & Record<'yes' | 'force', boolean>
> & { check: boolean; [networkFlag: string]: unknown };

const NO_VARIABLES: Environment = () => undefined;

export function define(command: Command): void {
  command
    .option('--address <nick@domain>', `the bridge's Salty address (default: ${SCHEMA.address.default})`)
    .option('--public-url <url>', 'where other machines reach the bridge')
    .option('--data-dir <folder>', `where it keeps its data (default: ${SCHEMA.dataDir.default})`);
  for (const network of NETWORKS) {
    if (network.onRequest) command.option(`--${network.type}`, `ask about ${network.name} too`);
    for (const setting of network.settings) command.addOption(optionFor(network, setting));
  }
  command
    .option('--no-check', 'save the tokens without trying them')
    .option('-y, --yes', 'ask nothing, as when there is no terminal')
    .option('--force', 'replace an existing configuration, and tokens in .env')
    .action(() => init(command.optsWithGlobals<Options>()));
}

async function init(options: Options): Promise<void> {
  const file = resolve(options.config ?? (process.env.SALTBRIDGE_CONFIG || DEFAULT_FILE));
  const folder = dirname(file);
  const secretsFile = join(folder, '.env');
  const interactive = !options.yes && process.stdin.isTTY && process.stdout.isTTY;
  const mayReplace = async (what: string): Promise<void> => {
    if (options.force || (interactive && (await confirm(`Replace ${what}?`)))) return;
    throw new UserError(`Nothing was written, since that would replace ${what}. --force allows it.`);
  };

  if (existsSync(file)) await mayReplace(file);
  const env = loadEnvironment(folder, process.env);
  const answers = await collect(options, env, interactive);

  const saved = loadEnvironment(folder, {});
  const secrets = new Map<string, string>();
  for (const [variable, token] of answers.networks.flatMap(secretsOf)) {
    const inOwnFile = env(`${variable}_FILE`) !== undefined && env(variable) === token;
    if (inOwnFile || saved(variable) === token) continue;
    if (saved(variable)) await mayReplace(`${variable} in ${secretsFile}`);
    secrets.set(variable, token);
  }
  writeSecrets(secretsFile, secrets);
  writeConfiguration(file, answers);

  const flag = options.config ? ` --config ${options.config}` : '';
  console.log(`
Wrote ${file}. Secrets belong in ${secretsFile}. Next:
  ${PROGRAM} run${flag}      starts the bridge, and shows how to link a chat
  ${PROGRAM} doctor${flag}   checks the set-up`);
  for (const { network } of answers.networks) if (network.next) console.log(network.next);
}

function secretsOf({ network, values }: Chosen): [variable: string, value: string][] {
  return network.settings.flatMap(({ name, secret, variable }) =>
    secret && variable && name in values ? [[variable, String(values[name])]] : [],
  );
}

/** A flag or a variable answers its question. */
async function collect(options: Options, env: Environment, interactive: boolean): Promise<Answers> {
  const givenAddress = options.address ?? env(SCHEMA.address.env);
  const dataDir = options.dataDir ?? env(SCHEMA.dataDir.env) ?? SCHEMA.dataDir.default;
  let { address, publicUrl } = checked({
    address: givenAddress,
    publicUrl: options.publicUrl ?? env(SCHEMA.publicUrl.env),
  });
  const unasked = NETWORKS.filter(({ type, onRequest }) => onRequest && !options[type]);
  if (interactive) for (const { type, name } of unasked) console.log(`To be asked about ${name} too, add --${type}.`);
  if (interactive && !givenAddress) {
    console.log('Salty users write to the bridge at its address. One at localhost works on this machine only.');
    address = await askUntil(`Address [${address}]: `, (answer) => checked({ address: answer }).address);
  }
  if (interactive && !publicUrl && domainOf(address) !== 'localhost') {
    const usual = `https://${domainOf(address)}`;
    publicUrl = await askUntil(
      `Public URL [${usual}]: `,
      (answer) => checked({ publicUrl: answer || usual }).publicUrl,
    );
  }

  const networks: Chosen[] = [];
  for (const network of NETWORKS) {
    const { type, settings } = network;
    const flags = Object.fromEntries(
      settings.map((setting) => [
        setting.name,
        options[optionFor(network, setting).attributeName()] as string | undefined,
      ]),
    );
    const chosen = await setUpNetwork({
      network,
      flags,
      wanted: Boolean(options[type]),
      env,
      interactive,
      check: options.check,
    });
    if (chosen) networks.push(chosen);
  }
  return { address, publicUrl, dataDir, networks };
}

function optionFor({ type }: Network, { name, help, secret, variable }: Setting): Option {
  const words = name.replace(/[A-Z]/g, (capital) => `-${capital.toLowerCase()}`);
  const description = secret ? `${help}; ${variable} keeps it out of the process list` : help;
  return new Option(`--${type}-${words} <${words.split('-').at(-1)}>`, description);
}

/** By the daemon's own rules, so that what is written loads. */
function checked(settings: object): Config {
  return normalise({ ...checkSettings(SCHEMA, settings, '', NO_VARIABLES), folder: '.', env: NO_VARIABLES });
}
