import { SnowflakeUtil, type APIMessage, type APIThreadChannel } from 'discord.js';
import { Failure } from 'saltbridge/adapter';
import type { Api } from './api.js';

export const PAGE_SIZE = 100;

export interface Page {
  /** Oldest first. */
  messages: APIMessage[];
  /** What Discord sent in place of messages. */
  unreadable: unknown[];
  /** Where the next page starts, if there may be one. */
  next?: string;
}

/** The messages that follow an id. */
export async function pageAfter(api: Api, channel: string, after: string, signal?: AbortSignal): Promise<Page> {
  const query = { after, limit: String(PAGE_SIZE) };
  const answer = await api.call('GET', `/channels/${channel}/messages`, { query, signal });
  const items: unknown[] = Array.isArray(answer) ? answer : [answer];
  const hasId = (item: unknown): item is APIMessage => /^\d{1,20}$/.test((item as APIMessage | null)?.id ?? '');
  const messages = items.filter(hasId).sort((a, b) => (isLater(a.id, b.id) ? 1 : -1));
  const last = messages.at(-1)?.id;
  const next = items.length >= PAGE_SIZE && last && isLater(last, after) ? last : undefined;
  return { messages, unreadable: items.filter((item) => !hasId(item)), next };
}

/** A channel's public threads that were archived after an id was made. `ask` makes each request. */
export async function archivedSince(
  api: Api,
  channel: string,
  since: string,
  ask: <T>(request: () => Promise<T>) => Promise<T> = (request) => request(),
): Promise<APIThreadChannel[]> {
  const route = `/channels/${channel}/threads/archived/public` as const;
  const archivedAt = (thread?: APIThreadChannel): string => thread?.thread_metadata?.archive_timestamp ?? '';
  const found: APIThreadChannel[] = [];
  for (let before: string | undefined; ; before = archivedAt(found.at(-1))) {
    const query = { before, limit: String(PAGE_SIZE) };
    const page = await ask(() => api.call<{ threads: APIThreadChannel[]; has_more: boolean }>('GET', route, { query }));
    if (!Array.isArray(page.threads)) throw new Failure('unexplained', "Discord's list of threads cannot be read");
    const recent = page.threads.filter((one) => Date.parse(archivedAt(one)) >= SnowflakeUtil.timestampFrom(since));
    found.push(...recent);
    if (!page.has_more || recent.length < PAGE_SIZE || archivedAt(found.at(-1)) === before) return found;
  }
}

/** An id just below those of all messages from `time` on. */
export function idAt(time: number): string {
  return String(((BigInt(Math.floor(time)) - SnowflakeUtil.epoch) << 22n) - 1n);
}

export function isLater(a: string, b: string): boolean {
  return BigInt(a) > BigInt(b);
}

export function laterOf(a: string, b: string): string {
  return isLater(a, b) ? a : b;
}
