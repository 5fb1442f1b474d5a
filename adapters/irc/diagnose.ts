import { errorCode, isFailure, type Finding } from 'saltbridge/adapter';
import { Connection } from './connection/connection.js';
import { dial } from './connection/dial.js';
import { register } from './connection/register.js';
import { isChannel } from './ids.js';
import { keyOf, portOf, type IrcSettings } from './settings.js';

const CONNECT_MS = 20_000;
const LOOK_MS = 6000;

/** Connects and logs in, but joins nothing. */
export async function diagnose(settings: IrcSettings, chats: string[]): Promise<Finding[]> {
  const patience = new AbortController();
  const timer = setTimeout(() => patience.abort(), CONNECT_MS);
  try {
    const connection = new Connection(await dial(settings, patience.signal), settings);
    await register(connection, settings, patience.signal);
    clearTimeout(timer);
    return [...aboutServer(connection, settings), ...(await aboutChannels(connection, settings, chats))];
  } catch (error) {
    const late = patience.signal.aborted && `${settings.server} did not answer`;
    const message = late || (isFailure(error) ? error.message : `unexpected ${errorCode(error)}`);
    // A paused failure's message is its cause, and then its fix.
    const [text = '', fix = 'Check the network and the server, port and tls settings, and try again.'] =
      isFailure(error) && error.outcome === 'paused' ? message.split('. ') : [message];
    return [{ level: 'failure', text, fix }];
  } finally {
    clearTimeout(timer);
    patience.abort();
  }
}

function aboutServer(connection: Connection, settings: IrcSettings): Finding[] {
  const { server, tls, nick, account, password } = settings;
  const how = `${tls ? 'with' : 'without'} TLS${account ? `, logged in as ${account}` : ''}`;
  const findings: Finding[] = [{ level: 'ok', text: `Connected to ${server}:${portOf(settings)} ${how}` }];
  if (!tls && password) {
    findings.push({ level: 'warning', text: 'The password travels unencrypted', fix: 'Turn tls on.' });
  }
  if (!connection.isMe(nick)) {
    findings.push({ level: 'ok', text: `The nick ${nick} is in use, as it is while the bridge runs` });
  }
  if (!connection.network.cap.isEnabled('account-tag')) {
    const text = 'The server does not say who is logged in, so everybody on it is a guest';
    findings.push({ level: 'warning', text, fix: 'Give commands from another network or the command line.' });
  }
  return findings;
}

async function aboutChannels(connection: Connection, settings: IrcSettings, chats: string[]): Promise<Finding[]> {
  const findings: Finding[] = [];
  const channels = chats.filter(isChannel);
  const deadline = performance.now() + LOOK_MS;
  for (const chat of channels) {
    if (performance.now() > deadline) {
      const text = `${channels.length - findings.length} more channels were not checked, to keep within the flood limit`;
      return [...findings, { level: 'warning', text, fix: '`saltbridge status` shows any that cannot be joined.' }];
    }
    const isAnswer = ({ command, params }: { command: string; params: string[] }): boolean =>
      /^(?:324|4\d\d)$/.test(command) && connection.same(params[1], chat);
    const answer = (await connection.turn(['MODE'], (ask) => ask(`MODE ${chat}`, isAnswer))).find(isAnswer);
    findings.push(aboutChannel(chat, answer?.command === '324' ? answer.params[2] : undefined, settings));
  }
  return findings;
}

function aboutChannel(chat: string, modes: string | undefined, settings: IrcSettings): Finding {
  const { nick } = settings;
  if (modes === undefined) {
    const fix = 'Check its name. Joining creates a channel that does not exist.';
    return { level: 'warning', text: `${chat} is empty or secret`, fix };
  }
  if (modes.includes('k') && !keyOf(settings, chat)) {
    return { level: 'failure', text: `${chat} has a key`, fix: "Set it under the adapter's `keys`." };
  }
  if (modes.includes('i')) {
    return { level: 'warning', text: `${chat} is by invitation only`, fix: `Give ${nick} a standing invitation (+I).` };
  }
  if (modes.includes('m')) {
    return { level: 'warning', text: `${chat} is moderated`, fix: `See that ${nick} gets voice.` };
  }
  return { level: 'ok', text: `${chat} exists` };
}
