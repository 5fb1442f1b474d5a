import { parseAddress } from '../protocol/address.js';
import { suggestion } from './nearest.js';
import { UserError } from './user-error.js';

/** The name of a room, adapter or command, lower-cased. */
export function checkName(text: string): string {
  const name = text.toLowerCase();
  if (/^[\p{L}\p{N}][\p{L}\p{N}_-]{0,31}$/u.test(name)) return name;
  throw new UserError('A name has up to 32 letters, digits, - and _, and starts with a letter or digit.');
}

/** `telegram:-100/16` is `['telegram', '-100/16']`. */
export function splitChat(chat: string): [adapter: string, id: string] {
  const colon = chat.indexOf(':');
  return colon < 0 ? [chat, ''] : [chat.slice(0, colon), chat.slice(colon + 1)];
}

export function domainOf(address: string): string {
  return address.slice(address.indexOf('@') + 1);
}

/** A chat as a person wrote it, in its one spelling. A bare address is a Salty chat. */
export function parseChat(text: string, adapters: string[]): string {
  const [name, id] = splitChat(/^[^:]+@/.test(text) ? `salty:${text}` : text);
  const adapter = name.trim().toLowerCase();
  if (id.trim() === '') throw new UserError('A chat is written adapter:id, such as salty:alice@example.org.');
  if (!adapters.includes(adapter)) {
    const token = ['discord', 'telegram'].includes(adapter) && ` Set ${adapter.toUpperCase()}_TOKEN in .env.`;
    throw new UserError(`There is no adapter "${adapter}".${token || suggestion(adapter, adapters)}`);
  }
  return `${adapter}:${adapter === 'salty' ? parseAddress(id) : id.trim()}`;
}

/** A key of `permissions`. */
export function parseUserPattern(text: string, adapters: string[]): string {
  if (text === '*') return text;
  const [name, id] = splitChat(text).map((part) => part.trim()) as [string, string];
  const adapter = name.toLowerCase();
  if (id === '') throw new UserError('A user is written adapter:id, such as telegram:5551234. !whoami shows it.');
  if (['discord', 'telegram'].includes(adapter) && !/^[\d*]+$/.test(id)) {
    throw new UserError('A numeric user id is needed, since names can change hands. !whoami shows it.');
  }
  // Those two may only lack their token for now.
  const known = [...new Set([...adapters, 'discord', 'telegram'])];
  if (!adapter.includes('*') && !known.includes(adapter)) {
    throw new UserError(`There is no adapter "${adapter}".${suggestion(adapter, known)}`);
  }
  if (adapter !== 'salty') return `${adapter}:${id}`;
  return `salty:${id.includes('*') ? id.toLowerCase() : parseAddress(id)}`;
}
