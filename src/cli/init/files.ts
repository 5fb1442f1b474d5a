import { chmodSync, existsSync, mkdirSync, realpathSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import { stringify } from 'yaml';
import { readTextFile } from '../../config/environment.js';
import { UserError } from '../../config/user-error.js';
import type { Chosen } from './adapters.js';

export interface Answers {
  address: string;
  publicUrl?: string;
  dataDir: string;
  networks: Chosen[];
}

const PACKAGE = dirname(createRequire(import.meta.url).resolve('saltbridge/package.json'));
const ENV_HEADING = '# Secrets for saltbridge. Keep this file private, and out of version control.';

export function writeConfiguration(file: string, { address, publicUrl, dataDir, networks }: Answers): void {
  const folder = dirname(file);
  const text = `# yaml-language-server: $schema=${docsPath('saltbridge.schema.json', folder)}
# Every setting is in ${docsPath('configuration.md', folder)}
# \${NAME} is read from the environment or from .env.

# The bridge's Salty address, and where other machines reach its public listener.
address: ${scalar(address)}
${publicUrl ? `publicUrl: ${scalar(publicUrl)}` : '# publicUrl: https://example.org'}

# Holds the store key, files, and the Redis that the daemon runs unless REDIS_URL is set.
dataDir: ${scalar(dataDir)}

adapters:
${networks.map(adapterLines).join('')}  # webhook:
  #   hooks:
  #     alerts: { format: alertmanager, secret: '\${ALERTS_SECRET}' }

# The chats of a room hear each other. Add one with !link or !pair in chat, or list it here; !id shows its id.
rooms:
  lobby:
    open: true # anyone at \`user\` level may !join
    members:
      # - salty:alice@example.org
      # - discord:912345678901234567
      # - telegram:-1001234567890

# blocked < guest (the default) < user < admin. !whoami shows a user's id.
permissions:
  # 'salty:alice@example.org': admin
  # 'salty:*@example.org': user
`;
  replaceFile(file, text, 0o644);
}

/** Sets `variables` in a private `.env`, and keeps its other lines. */
export function writeSecrets(file: string, variables: Map<string, string>): void {
  if (existsSync(file) && variables.size === 0) return chmodSync(file, 0o600);
  const kept = (existsSync(file) ? readTextFile(file) : ENV_HEADING)
    .trimEnd()
    .split('\n')
    .filter((line) => !variables.has(/^\s*(?:export\s+)?(\w+)\s*=/.exec(line)?.[1]?.toUpperCase() ?? ''));
  const added = [...variables].map(([name, value]) => `${name}=${quoted(name, value)}`);
  replaceFile(file, `${[...kept, ...added].join('\n')}\n`, 0o600);
}

/** `.env` has quotes, and no escapes. */
function quoted(name: string, value: string): string {
  if (/^[\w.:+/=~-]+$/.test(value)) return value;
  const quote = ["'", '`'].find((mark) => !value.includes(mark));
  if (quote && !/[\r\n]|\\$/.test(value)) return quote + value + quote;
  throw new UserError(`.env cannot hold that ${name}. Put it in a file of its own, and set ${name}_FILE to the path.`);
}

function adapterLines({ network: { type, settings }, values }: Chosen): string {
  const lines = settings.flatMap(({ name, secret, variable }) => {
    const value = values[name];
    return value === undefined ? [] : `    ${name}: ${secret ? `'\${${variable}}'` : scalar(value)}\n`;
  });
  return `  ${type}:\n${lines.join('')}`;
}

function scalar(value: string | number | boolean): string {
  return stringify(value, { lineWidth: 0, blockQuote: false }).trimEnd();
}

/** Relative where the package is inside the folder, so that the two can move together. */
function docsPath(name: string, folder: string): string {
  const path = join(PACKAGE, 'docs', name);
  const near = relative(folder, path);
  return /^\.\.|\s/.test(near) ? pathToFileURL(path).href : `./${near}`;
}

/** The file has its mode from the first byte, and a full disk leaves the old one whole. */
function replaceFile(file: string, text: string, mode: number): void {
  const target = existsSync(file) ? realpathSync(file) : file;
  const draft = `${target}.${process.pid}`;
  mkdirSync(dirname(target), { recursive: true });
  try {
    writeFileSync(draft, text, { mode, flag: 'wx', flush: true });
    renameSync(draft, target);
  } finally {
    rmSync(draft, { force: true });
  }
}
