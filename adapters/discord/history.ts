import { SnowflakeUtil, type APIMessage } from 'discord.js';
import type { Api } from './api.js';

export const PAGE_SIZE = 100;

/** The messages that follow an id, oldest first. A page that is not full is the last. */
export async function pageAfter(api: Api, channel: string, after: string, signal?: AbortSignal): Promise<APIMessage[]> {
  const query = { after, limit: String(PAGE_SIZE) };
  const page = await api.call<APIMessage[]>('GET', `/channels/${channel}/messages`, { query, signal });
  return page.sort((a, b) => (BigInt(a.id) < BigInt(b.id) ? -1 : 1));
}

/** An id just below those of all messages from `time` on. */
export function idAt(time: number): string {
  return String(((BigInt(Math.floor(time)) - SnowflakeUtil.epoch) << 22n) - 1n);
}

export function laterOf(a: string, b: string): string {
  return BigInt(a) > BigInt(b) ? a : b;
}
