import { UserError } from '../../config/user-error.js';

/** A setting of an adapter that `init` can write. It has a flag, `--TYPE-NAME`. */
export interface Setting {
  name: string;
  help: string;
  /** Without one, it is never asked for. */
  question?: string;
  /** Where to get it. Shown before the question. */
  source?: string;
  /** It is asked for only if that other setting has a value. */
  needs?: string;
  default?: string;
  /** A variable that gives it. A `secret` is saved under that name in `.env`. */
  variable?: string;
  secret?: 'token' | 'password';
}

export interface Network {
  type: string;
  name: string;
  /** It is asked about only after one of its flags. */
  onRequest?: boolean;
  /** What to do once it is written. */
  next?: string;
  /** The network is left out if the first has no value. */
  settings: [Setting, ...Setting[]];
}

function bot(name: string, source: string): Network {
  const capitals = name.toUpperCase();
  const variable = `${capitals}_TOKEN`;
  return {
    type: name.toLowerCase(),
    name,
    settings: [
      { name: 'token', help: `${name}'s bot token`, question: `${name} bot token`, source, variable, secret: 'token' },
      { name: 'apiUrl', help: `another server for ${name}'s API`, variable: `SALTBRIDGE_${capitals}_API_URL` },
    ],
  };
}

export const NETWORKS: Network[] = [
  bot('Discord', 'Create an application at https://discord.com/developers/applications; the token is on its Bot page.'),
  bot('Telegram', 'Send /newbot to https://t.me/BotFather; it answers with the token.'),
  {
    type: 'matrix',
    name: 'Matrix',
    next: 'Invite the Matrix account to a room without encryption. To show senders as themselves, see `saltbridge matrix`.',
    onRequest: true,
    settings: [
      {
        name: 'homeserver',
        help: 'the URL of the Matrix homeserver',
        question: 'Matrix homeserver, such as https://matrix.example.org',
      },
      {
        name: 'token',
        help: "the access token of the bridge's Matrix account",
        question: 'Matrix access token',
        source: 'Register an account for the bridge. docs/matrix.md shows how to get its access token.',
        variable: 'MATRIX_TOKEN',
        secret: 'token',
      },
    ],
  },
  {
    type: 'irc',
    name: 'IRC',
    onRequest: true,
    settings: [
      { name: 'server', help: 'the host name of the IRC server', question: 'IRC server, as a host name' },
      { name: 'port', help: 'its port' },
      { name: 'tls', help: '`false` for a connection without TLS' },
      { name: 'nick', help: "the bridge's nick", question: 'IRC nick', default: 'bridge' },
      { name: 'account', help: 'its services account, for SASL', question: 'Services account (Enter for none)' },
      {
        name: 'password',
        help: 'the password of that account',
        question: 'Its password',
        needs: 'account',
        variable: 'IRC_PASSWORD',
        secret: 'password',
      },
    ],
  },
];

/** A value as it was pasted, less what came along with it. Throws `UserError` if it cannot be what is asked for. */
export function clean(pasted: string, { secret }: Setting, network: Network): string {
  const text = pasted.trim();
  if (secret !== 'token' || text === '') return text;
  const token = text.replace(/^(["'])(.*)\1$/, '$2').replace(/^(Bot|Bearer)\s+/i, '');
  if (/^[\w.:+/=~-]{1,2000}$/.test(token)) return token;
  throw new UserError(`That is not a ${network.name} token, which is one word without spaces. Copy it again.`);
}
