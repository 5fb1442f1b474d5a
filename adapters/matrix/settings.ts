import type { AdapterSettings, Fields } from 'saltbridge/adapter';
import { isBotId } from './ids.js';

export const settings = {
  homeserver: { type: 'url', required: true, doc: "The address of the homeserver's client API" },
  token: { type: 'string', required: true, doc: "The account's access token, or the application service's `as_token`" },
  appservice: {
    type: 'string',
    doc: "Runs as an application service, with a ghost for each sender. The value is its bot's user id",
  },
  invites: {
    type: 'string',
    choices: ['anyone', 'local', 'nobody'],
    default: 'anyone',
    doc: "Whose invitations the bot accepts. `local` means users of the bot's own server",
  },
  avatarHosts: {
    type: 'list',
    of: { type: 'string', doc: 'A host, with its port unless that is the usual one' },
    doc: "Hosts from which ghosts' pictures are fetched even though they are private or have no HTTPS",
  },
} as const satisfies Fields;

export type MatrixSettings = AdapterSettings<typeof settings>;

export function checkSettings({ token, appservice }: MatrixSettings): string | undefined {
  if (!/^[!-~]+$/.test(token)) return 'token: an access token is one word without spaces. Copy it again.';
  if (appservice === undefined || isBotId(appservice)) return undefined;
  return "appservice: must be the bot's user id in lower case, such as '@bridge:example.org'.";
}
