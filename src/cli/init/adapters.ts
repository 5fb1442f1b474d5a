import { checkSettings } from '../../config/check.js';
import type { Environment } from '../../config/environment.js';
import { UserError } from '../../config/user-error.js';
import { formatFindings } from '../../operate/doctor/findings.js';
import { loadPlugin } from '../../relay/host/load.js';
import { printable } from '../support.js';
import { clean, type Network, type Setting } from './networks.js';
import { ask, Stopped } from './prompt.js';

type Values = Record<string, string | undefined>;

/** A network that is set up. Its values have passed the adapter's own checks. */
export interface Chosen {
  network: Network;
  values: Record<string, string | number | boolean>;
}

interface Request {
  network: Network;
  /** By the setting's name. */
  flags: Values;
  /** Whether `--TYPE` was given. */
  wanted: boolean;
  env: Environment;
  interactive: boolean;
  check: boolean;
}

/** Takes what was given, asks for the rest, and tries it. Resolves to undefined for a network that is left out. */
export async function setUpNetwork(request: Request): Promise<Chosen | undefined> {
  const { network, flags, env, interactive, check } = request;
  const wanted = request.wanted || Object.values(flags).some(Boolean);
  if (network.onRequest && !wanted) return undefined;
  const given: Values = {};
  for (const { name, variable } of network.settings) given[name] = flags[name] ?? (variable && env(variable));
  // No question could mend this one, and it is refused even where there is no token to go with it.
  checkSettings({ apiUrl: { type: 'url', doc: '' } }, { apiUrl: given.apiUrl }, network.type, () => undefined);
  const [first] = network.settings;

  if (!interactive) {
    if (network.onRequest && !given[first.name]) {
      throw new UserError(`${network.name} needs --${network.type}-${first.name} too. Nothing was written.`);
    }
    return accept(network, given, check);
  }
  console.log();
  for (let known = given; ;) {
    try {
      return await accept(network, await askForRest(network, known), check);
    } catch (error) {
      if (!(error instanceof UserError) || error instanceof Stopped) throw error;
      console.log(`  ${error.message}`);
      // Any of the answers may have been the wrong one.
      known = Object.fromEntries(
        network.settings.flatMap(({ name, question }) => (question ? [] : [[name, given[name]]])),
      );
    }
  }
}

async function askForRest(network: Network, known: Values): Promise<Values> {
  const values = { ...known };
  const [first] = network.settings;
  for (const setting of network.settings) {
    const { name, question, source, needs, secret } = setting;
    if (question && !values[name] && (!needs || values[needs])) {
      if (source) console.log(source);
      values[name] = await ask(promptFor(setting, network), { secret: secret !== undefined });
    }
    if (!values[first.name]) break;
  }
  return values;
}

function promptFor(setting: Setting, { name, settings: [first] }: Network): string {
  const notes = [setting.secret && 'not shown', setting === first && `Enter leaves ${name} out`].filter(Boolean);
  const usual = setting.default ? ` [${setting.default}]` : '';
  return `${setting.question}${notes.length > 0 ? ` (${notes.join('; ')})` : ''}${usual}: `;
}

async function accept(network: Network, given: Values, check: boolean): Promise<Chosen | undefined> {
  const { type, name, settings } = network;
  const input: Values = {};
  for (const setting of settings) {
    input[setting.name] = clean(given[setting.name] ?? '', setting, network) || setting.default;
  }
  if (!input[settings[0].name]) return undefined;

  const plugin = await loadPlugin(type, '.', type);
  const checked = checkSettings(plugin.settings, input, type, () => undefined);
  const problem = await plugin.checkSettings?.(checked);
  if (problem) throw new UserError(`${type}.${problem}`);
  if (check) {
    const what = network.onRequest ? `${name} account` : `${name} token`;
    console.log(`Checking the ${what}…`);
    const findings = (await plugin.diagnose?.(checked, [])) ?? [];
    console.log(printable(formatFindings(findings)));
    // Anything else, such as a missing intent, is mended on the network's side and leaves the settings as they are.
    if (findings.every(({ level }) => level === 'failure')) {
      throw new UserError(`The ${what} did not work, so it is not saved. With --no-check it is saved untried.`);
    }
  }
  const values = settings.flatMap(({ name }) => (input[name] ? [[name, checked[name]]] : []));
  return { network, values: Object.fromEntries(values) as Chosen['values'] };
}
