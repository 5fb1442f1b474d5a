import { checkSettings } from '../../config/check.js';
import { UserError } from '../../config/user-error.js';
import { loadPlugin } from '../../relay/host/load.js';
import { formatFindings } from '../../operate/doctor/findings.js';
import { askUntil } from './prompt.js';
import { printable } from '../support.js';

export const NETWORKS = [
  {
    type: 'discord',
    name: 'Discord',
    variable: 'DISCORD_TOKEN',
    source: 'Create an application at https://discord.com/developers/applications; the token is on its Bot page.',
  },
  {
    type: 'telegram',
    name: 'Telegram',
    variable: 'TELEGRAM_TOKEN',
    source: 'Send /newbot to https://t.me/BotFather; it answers with the token.',
  },
] as const;

export type Network = (typeof NETWORKS)[number];

export interface Bot {
  network: Network;
  token: string;
  apiUrl?: string;
}

interface Request extends Partial<Bot> {
  network: Network;
  interactive: boolean;
  check: boolean;
}

/** Takes the token that was given, or asks for one, and tries it. Resolves to undefined for a network left out. */
export async function setUpBot({ network, token, apiUrl, interactive, check }: Request): Promise<Bot | undefined> {
  const accept = async (pasted: string): Promise<Bot | undefined> => {
    if (pasted === '') return undefined;
    const bot = { network, token: cleanToken(pasted, network), apiUrl };
    if (check) await tryToken(bot);
    return bot;
  };
  if (!interactive) return accept(token ?? '');

  console.log();
  try {
    if (token) return await accept(token);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    console.log(`  ${error.message}`);
  }
  console.log(network.source);
  return askUntil(`${network.name} bot token (not shown; Enter leaves ${network.name} out): `, accept, {
    secret: true,
  });
}

/** What is left needs no quoting in `.env`. */
function cleanToken(pasted: string, { name }: Network): string {
  const token = pasted
    .trim()
    .replace(/^(["'])(.*)\1$/, '$2')
    .replace(/^Bot\s+/i, '');
  if (/^[\w.:+/=-]{1,200}$/.test(token)) return token;
  throw new UserError(`That is not a ${name} token, which is one word without spaces. Copy it again.`);
}

async function tryToken({ network: { type, name }, token, apiUrl }: Bot): Promise<void> {
  const plugin = await loadPlugin(type, '.', type);
  const settings = checkSettings(plugin.settings, { token, apiUrl }, type, () => undefined);
  console.log(`Checking the ${name} token…`);
  const findings = (await plugin.diagnose?.(settings, [])) ?? [];
  console.log(printable(formatFindings(findings)));
  // Anything else, such as a missing intent, is mended on the network's side and leaves the token as it is.
  if (findings.every(({ level }) => level === 'failure')) {
    throw new UserError(`The ${name} token did not work, so it is not saved. With --no-check it is saved untried.`);
  }
}
