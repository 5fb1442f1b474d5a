import { checkSettings } from '../../config/check.js';
import type { Config } from '../../config/config.js';
import type { Fields, Settings } from '../../config/fields.js';
import { splitChat } from '../../config/names.js';
import { importPlugin } from '../../config/plugins.js';
import { ADAPTER } from '../../config/schema.js';
import { suggestion } from '../../config/nearest.js';
import { UserError } from '../../config/user-error.js';
import { checkProxy } from '../../contract/proxy.js';
import type { AdapterPlugin } from '../../contract/adapter.js';

export const BUILT_IN_ADAPTERS = ['discord', 'irc', 'matrix', 'telegram', 'webhook'];

export interface ConfiguredAdapter {
  name: string;
  /** The built-in adapter, path or package. */
  type: string;
  plugin: AdapterPlugin;
  settings: Settings<Fields>;
  pace: boolean;
}

/** Loads the adapters that are in use, and no others, and checks their settings and chats. Throws `UserError`. */
export function loadAdapters(config: Config): Promise<ConfiguredAdapter[]> {
  const loading = Object.entries(config.adapters).map(async ([name, given]) => {
    const path = `adapters.${name}`;
    const type = given.type ?? name;
    const plugin = await loadPlugin(type, config.folder, path);
    // A plugin may have a setting of that name, with a meaning of its own.
    const proxy = plugin.settings?.proxy ?? ADAPTER.proxy;
    const fields: Fields = { ...plugin.settings, ...ADAPTER, proxy };
    const settings = checkSettings(fields, given, path, config.env);
    const badProxy = proxy === ADAPTER.proxy && given.proxy && checkProxy(given.proxy);
    const mistake = badProxy ? `proxy: ${badProxy}` : await plugin.checkSettings?.(settings);
    if (mistake) throw new UserError(`${path}.${mistake}`);
    if (plugin.normaliseId) respell(config, name, plugin);
    const adapter = { name, type, plugin, settings, pace: given.pace };
    for (const [room, { members }] of Object.entries(config.rooms)) {
      for (const [index, { chat }] of members.entries()) {
        const problem = problemWithChat(adapter, chat);
        if (problem) throw new UserError(`rooms.${room}.members[${index}]: ${problem}`);
      }
    }
    return adapter;
  });
  return Promise.all(loading);
}

/** Brings an adapter's ids in the configuration into the spelling that its events have. */
function respell(config: Config, name: string, plugin: AdapterPlugin): void {
  const spell = (text: string): string => {
    const [adapter, id] = splitChat(text);
    return adapter === name ? `${name}:${plugin.normaliseId?.(id)}` : text;
  };
  for (const { members, ignore } of Object.values(config.rooms)) {
    for (const member of members) member.chat = spell(member.chat);
    ignore.users = ignore.users.map(spell);
  }
  config.permissions = Object.fromEntries(Object.entries(config.permissions).map(([id, level]) => [spell(id), level]));
}

export function problemWithChat({ name, plugin, settings }: ConfiguredAdapter, chat: string): string | undefined {
  const [adapter, id] = splitChat(chat);
  return adapter === name ? plugin.checkChat?.(id, settings) : undefined;
}

export async function loadPlugin(type: string, folder: string, path: string): Promise<AdapterPlugin> {
  if (BUILT_IN_ADAPTERS.includes(type.toLowerCase())) {
    const url = new URL(`../../../adapters/${type.toLowerCase()}/index.js`, import.meta.url);
    return ((await import(url.href)) as { default: AdapterPlugin }).default;
  }
  const plugin = (await importPlugin(type, folder, path).catch((error: Error) => {
    throw /[./]/.test(type) ? error : new UserError(`${error.message}.${suggestion(type, BUILT_IN_ADAPTERS)}`);
  })) as Partial<AdapterPlugin> | undefined;
  if (typeof plugin?.create !== 'function') {
    throw new UserError(`${path}: "${type}" is not an adapter: its default export has no create function.`);
  }
  return plugin as AdapterPlugin;
}
