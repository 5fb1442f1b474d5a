// `chat --key FILE --with ADDRESS`, on any machine: the state is beside the key, and addresses are found by discovery.
import { existsSync } from 'node:fs';
import { parse } from 'node:path';
import type { Config } from '../../config/config.js';
import { domainOf } from '../../config/names.js';
import { UserError } from '../../config/user-error.js';
import { Failure, isFailure } from '../../contract/failure.js';
import { isAddress, parseAddress } from '../../protocol/address.js';
import { formatKeyFile } from '../../protocol/key-file.js';
import { formatKey, generateIdentity } from '../../protocol/keys.js';
import { Dns } from '../discovery/dns.js';
import { discover } from '../discovery/documents.js';
import { Web } from '../discovery/web.js';
import { readKeyFile } from '../identity.js';
import type { Account } from './account.js';
import { Network } from './network.js';
import { openStateFolder, writeDurably } from './state-folder.js';

export interface OwnKeyOptions {
  key: string;
  with: string;
  as?: string;
  /** Each is `DOMAIN=URL`, or a URL alone for the domain of `with`. */
  host?: string[];
}

/** Makes the key if there is none. */
export async function openOwnKey(options: OwnKeyOptions, { salty }: Config): Promise<Account & { isNew: boolean }> {
  const { key: file, host = [] } = options;
  const to = addressAfter('--with', options.with);
  const hosts = { ...salty.hosts, ...Object.fromEntries(host.map((given) => parseHost(given, domainOf(to)))) };
  const web = new Web(new Dns(salty.dnsServers), salty.proxy);
  const network = new Network(web, (address) => discover(web, hosts, address).catch(inClientsWords));

  const found = existsSync(file) ? await readKeyFile(file) : undefined;
  const named = options.as ?? found?.address ?? parse(file).name.replace(/^\./, '');
  const address = addressAfter('--as', named.includes('@') ? named : `${named.trim()}@${domainOf(to)}`);
  if (address === to) throw new UserError(`You would be ${to} yourself. Give your own address with --as.`);
  if (!found && (await network.find(address).catch(() => undefined))) {
    throw new UserError(
      `There is no file ${file}, and ${address} has a key already. Check the path, or choose another name with --as.`,
    );
  }
  const identity = found?.identity ?? generateIdentity();
  if (!found) writeDurably(file, () => formatKeyFile({ identity, address }));
  return { address, identity, storage: openStateFolder(file, identity, address), network, to, isNew: !found };
}

/** Undefined while discovery is down. Throws `UserError` for an address that can only be a mistake. */
export async function isPublished({ address, identity, storage, network, to }: Account): Promise<boolean | undefined> {
  const [own, peer] = await Promise.allSettled([network.find(address), network.find(to)]);
  if (peer.status === 'rejected' && isLasting(peer.reason) && !(await storage.read()).pins[to]) {
    throw new UserError(`Cannot find ${to}: ${peer.reason.message}.`);
  }
  if (own.status === 'rejected') return isLasting(own.reason) ? false : undefined;
  const key = formatKey(identity.publicKey);
  if (own.value.key === key) return true;
  throw new UserError(
    `${address} is published with the key ${own.value.key}, but yours is ${key}. ` +
      'Use the key file of that address, or give your own address with --as.',
  );
}

/** What has to happen before the user can chat. */
export function setupAdvice({ address, identity, to }: Account): string {
  const domain = domainOf(address);
  const add = `  saltbridge user add ${quoted(address.slice(0, -domain.length - 1))} --key ${formatKey(identity.publicKey)}`;
  const link = `  saltbridge room link lobby ${quoted(address)}`;
  const ask = `Ask the operator of ${to} to run this, with your room in place of lobby:`;
  const steps =
    domain === domainOf(to)
      ? [ask, '', add, link]
      : [`Have ${domain} publish your key. If it is a saltbridge, its operator runs:`, '', add, '', ask, '', link];
  return [`Your address, ${address}, is not set up yet.`, ...steps, ''].join('\n');
}

function isLasting(error: unknown): error is Failure {
  return isFailure(error) && error.outcome === 'paused';
}

function inClientsWords(error: unknown): never {
  if (!isFailure(error)) throw error;
  throw new Failure(
    error.outcome,
    error.message.replace(/name [^;]{0,30} under salty\.hosts/, 'add --host DOMAIN=URL'),
  );
}

function addressAfter(option: string, text: string): string {
  if (isAddress(text.trim())) return parseAddress(text);
  throw new UserError(`"${text}" is not a Salty address. Give one such as alice@example.org with ${option}.`);
}

function parseHost(given: string, otherwise: string): [domain: string, url: string] {
  const [, domain = otherwise, url = ''] = /^(?:([^=/\s]+)=)?(https?:\/\/\S+)$/i.exec(given.trim()) ?? [];
  if (URL.canParse(url)) return [domain.toLowerCase(), url];
  throw new UserError('--host takes a domain and its URL, such as example.org=http://127.0.0.1:8470.');
}

/** A nick may have characters that mean something to the operator's shell. */
function quoted(word: string): string {
  return /^[\w@.+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
