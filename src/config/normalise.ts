import { createRequire } from 'node:module';
import { homedir } from 'node:os';
import { resolve } from 'node:path';
import type IpAddr from 'ipaddr.js';
import { parseAddress } from '../protocol/address.js';
import { formatKey, parsePublicKey } from '../protocol/keys.js';
import { checkSettings } from './check.js';
import { compilePattern } from './ignore-pattern.js';
import { checkName, domainOf, parseChat, parseUserPattern } from './names.js';
import { suggestion } from './nearest.js';
import { ROOM, type CommandSettings, type Config, type RoomSettings } from './schema.js';
import { UserError } from './user-error.js';

// An import would have Node scan the package's source first, which every command would wait for.
const ipaddr = createRequire(import.meta.url)('ipaddr.js') as typeof IpAddr;

/** Runs a check that throws, and notes its failure under a path. */
type At = <T>(path: string, check: () => T) => T | undefined;

/** Brings names, addresses and paths into one form, and checks the rules that span several settings. */
export function normalise(config: Config): Config {
  const problems: string[] = [];
  const at: At = (path, check) => {
    try {
      return check();
    } catch (error) {
      problems.push(`${path}: ${(error as Error).message}`);
      return undefined;
    }
  };
  const rekey = <T>(path: string, map: Record<string, T>, key: (text: string) => string): Record<string, T> => {
    const entries = new Map<string, T>();
    for (const [text, value] of Object.entries(map)) {
      const name = at(`${path}.${text}`, () => key(text)) ?? text;
      if (entries.has(name)) problems.push(`${path}.${text}: appears twice`);
      entries.set(name, value);
    }
    return Object.fromEntries(entries);
  };

  const { salty, folder } = config;
  config.address = at('address', () => parseAddress(config.address)) ?? config.address;
  config.dataDir = pathFrom(folder, config.dataDir);
  config.publicUrl &&= at('publicUrl', () => publicUrl(config.publicUrl ?? ''));
  at('admin.token', () => demand(isLoopback(config.admin.host) || config.admin.token, 'is required beyond loopback'));
  at('redis.prefix', () => checkName(config.redis.prefix));
  at('redis.url', () =>
    demand(/^(rediss?:\/\/|\/)/.test(config.redis.url ?? '/'), 'must start with redis://, rediss:// or /'),
  );

  salty.keyFile &&= pathFrom(folder, salty.keyFile);
  salty.hosts = rekey('salty.hosts', salty.hosts, (domain) => domain.toLowerCase());
  salty.peers = rekey('salty.peers', salty.peers, parseAddress);
  for (const [address, peer] of Object.entries(salty.peers)) {
    peer.key &&= at(`salty.peers.${address}.key`, () => formatKey(parsePublicKey(peer.key ?? '')));
  }

  config.adapters = rekey('adapters', config.adapters, checkName);
  at('adapters.salty', () => demand(!config.adapters.salty, 'Salty is built in; its settings go under `salty`'));
  for (const type of ['discord', 'telegram']) addFromToken(config, type);
  const adapters = ['salty', ...Object.keys(config.adapters)];

  config.rooms = rekey('rooms', config.rooms, checkName);
  if (Object.keys(config.rooms).length === 0) {
    config.rooms.lobby = checkSettings(ROOM, { open: true }, 'rooms.lobby', config.env);
  }
  const taken = new Set([config.address]);
  for (const [name, room] of Object.entries(config.rooms)) {
    room.address &&= at(`rooms.${name}.address`, () => roomAddress(room, config, taken));
    for (const [index, member] of room.members.entries()) {
      member.chat = at(`rooms.${name}.members[${index}]`, () => parseChat(member.chat, adapters)) ?? '';
    }
    const { label, ignore } = room;
    if (label !== undefined) at(`rooms.${name}.label`, () => checkLabel(label));
    ignore.users = ignore.users.map(
      (user, index) => at(`rooms.${name}.ignore.users[${index}]`, () => parseUserPattern(user, adapters)) ?? user,
    );
    for (const [index, pattern] of ignore.patterns.entries()) {
      at(`rooms.${name}.ignore.patterns[${index}]`, () => compilePattern(pattern));
    }
  }
  config.permissions = rekey('permissions', config.permissions, (user) => parseUserPattern(user, adapters));
  config.commands = rekey('commands', config.commands, checkName);
  for (const [name, command] of Object.entries(config.commands)) {
    at(`commands.${name}`, () => checkCommand(command, config));
  }

  if (problems.length > 0) throw new UserError(problems.join('\n'));
  return config;
}

export function isLoopback(host: string): boolean {
  const bare = host.replace(/^\[|\]$/g, '').toLowerCase();
  return bare === 'localhost' || (ipaddr.isValid(bare) && ipaddr.process(bare).range() === 'loopback');
}

function pathFrom(folder: string, path: string): string {
  return resolve(folder, path.replace(/^~(?=\/|$)/, homedir));
}

function demand(condition: unknown, problem: string): void {
  if (!condition) throw new UserError(problem);
}

function publicUrl(text: string): string {
  const url = new URL(text);
  demand(url.protocol === 'https:' || isLoopback(url.hostname), 'must be https; plain http works only on loopback');
  return url.origin + url.pathname.replace(/(?<!\/)\/+$/, '');
}

/** A token alone sets up its adapter, unless the file has that adapter under another name. */
function addFromToken({ adapters, env }: Config, type: string): void {
  const token = env(`${type.toUpperCase()}_TOKEN`);
  const renamed = !adapters[type] && Object.values(adapters).some((adapter) => adapter.type?.toLowerCase() === type);
  if (!token || renamed) return;
  const apiUrl = env(`SALTBRIDGE_${type.toUpperCase()}_API_URL`);
  adapters[type] = Object.assign({ type, pace: true, proxy: undefined, token, apiUrl }, adapters[type]);
}

function roomAddress(room: RoomSettings, config: Config, taken: Set<string>): string {
  const address = parseAddress(room.address ?? '');
  demand(config.salty.inbox === 'hosted', 'needs `salty.inbox: hosted`, since a broker cannot publish it');
  demand(domainOf(address) === domainOf(config.address), `must be on the bridge's domain, ${domainOf(config.address)}`);
  demand(!taken.has(address), 'is taken by the bridge or another room');
  taken.add(address);
  return address;
}

function checkLabel(label: string): void {
  const unknown = /\{(?!(?:name|network)\})\w*\}/.exec(label)?.[0];
  demand(!unknown, `${unknown} stands for nothing. A label may have {name} and {network}.`);
  demand(label.split('{name}').length === 2, 'must have {name} in it, once');
  demand(label.length <= 64 && !/\p{Cc}/u.test(label), 'must be one line of up to 64 characters');
}

function checkCommand(command: CommandSettings, config: Config): void {
  const ways = [command.run[0], command.url, command.type].filter(Boolean);
  demand(ways.length === 1, 'needs exactly one of run, url and type');
  command.rooms = command.rooms.map((room) => room.toLowerCase());
  for (const room of command.rooms) {
    demand(
      Object.hasOwn(config.rooms, room),
      `there is no room "${room}".${suggestion(room, Object.keys(config.rooms))}`,
    );
  }
}
