import { readFile } from 'node:fs/promises';
import { isIPv6 } from 'node:net';
import { isAbsolute } from 'node:path';
import { errorCode, type AdapterSettings, type Fields } from 'saltbridge/adapter';
import { isCharset } from './connection/charset.js';
import { isChannel, isNick, MAX_NICK, normaliseId } from './ids.js';

export const settings = {
  server: { type: 'string', required: true, doc: "The server's host name" },
  port: { type: 'integer', min: 1, max: 65_535, doc: 'Defaults to 6697, or to 6667 without TLS' },
  tls: { type: 'boolean', default: true, doc: "Encrypts the connection, and checks the server's certificate" },
  caFile: { type: 'string', doc: 'The full path of a PEM file with the certificate of a private authority' },
  nick: { type: 'string', default: 'bridge', doc: "The bridge's nick" },
  account: { type: 'string', doc: "The bridge's services account. It logs in by SASL" },
  password: { type: 'string', doc: "The account's password. Without `account`, it is the server's" },
  keys: { type: 'map', key: 'CHANNEL', of: { type: 'string', doc: "The channel's key" }, doc: 'Channel keys' },
  charset: { type: 'string', default: 'windows-1252', doc: 'How to read text that is not UTF-8' },
  linesPerMinute: { type: 'integer', min: 20, default: 60, doc: 'How fast the bridge writes to the server' },
} as const satisfies Fields;

export type IrcSettings = AdapterSettings<typeof settings>;

export function portOf({ port, tls }: IrcSettings): number {
  return port ?? (tls ? 6697 : 6667);
}

export function keyOf({ keys }: IrcSettings, channel: string): string | undefined {
  return Object.entries(keys).find(([name]) => normaliseId(name) === channel)?.[1];
}

export async function checkSettings(values: IrcSettings): Promise<string | undefined> {
  const { server, nick, account, password, keys, charset, caFile } = values;
  if (!/^[\p{L}\p{N}_.-]+$/u.test(server) && !isIPv6(server)) {
    return 'server: must be a host name alone, such as irc.example.org. The port has a setting of its own.';
  }
  if (!isNick(nick)) {
    return `nick: has up to ${MAX_NICK} letters, digits and signs out of -_[]{}\\|^\`, and starts with no digit or hyphen.`;
  }
  if (account !== undefined && !/^[^\s\p{Cc}]{1,100}$/u.test(account)) return 'account: must be one word.';
  if (account !== undefined && password === undefined) return 'password: is needed to log in to the account.';
  if (password !== undefined && !/^\P{Cc}{1,300}$/u.test(password)) {
    return 'password: must be one line of up to 300 characters.';
  }
  for (const [channel, key = ''] of Object.entries(keys)) {
    if (!isChannel(channel)) return "keys: each entry is a channel in quotes and its key, such as '#ops': KEY.";
    if (!/^(?!:)[^\s,\p{Cc}]{1,64}$/u.test(key)) return `keys.${channel}: a key is one word without commas.`;
  }
  if (!isCharset(charset)) return 'charset: is not one that IRC can carry. Examples are windows-1252 and koi8-r.';
  return caFile && checkCaFile(caFile);
}

async function checkCaFile(path: string): Promise<string | undefined> {
  if (!isAbsolute(path)) return 'caFile: must be a full path.';
  try {
    const text = await readFile(path, 'utf8');
    return text.includes('-----BEGIN CERTIFICATE-----') ? undefined : 'caFile: holds no certificate in PEM form.';
  } catch (error) {
    return `caFile: cannot be read (${errorCode(error)}).`;
  }
}
