// The requests that bring events in.
import { randomInt } from 'node:crypto';
import { path, type Client } from '../client.js';
import type { RoomEvent } from '../events.js';
import { AnswerTooLarge, MatrixError } from '../failures.js';

const LONG_POLL_MS = 25_000;
const TIMELINE_LIMIT = 20;
const PAGE_LIMIT = 50;

const STATE = ['m.room.create', 'm.room.member', 'm.room.name', 'm.room.encryption', 'm.room.tombstone'];
const TYPES = [...STATE, 'm.room.message', 'm.room.redaction', 'm.room.encrypted', 'm.reaction', 'm.sticker'];
const NOTHING = { not_types: ['*'] };

export interface RoomUpdate {
  state?: { events?: RoomEvent[] };
  /** `limited` means that older events have been left out. */
  timeline?: { events?: RoomEvent[]; limited?: boolean };
}

export interface Sync {
  next_batch: string;
  rooms?: {
    join?: Record<string, RoomUpdate>;
    leave?: Record<string, RoomUpdate>;
    invite?: Record<string, { invite_state?: { events?: RoomEvent[] } }>;
  };
}

export interface Page {
  events: RoomEvent[];
  /** Where the next page starts. */
  end: string;
}

export async function sync(
  client: Client,
  since: string | undefined,
  wait: boolean,
  signal: AbortSignal,
): Promise<Sync> {
  // A first sync never waits. Synapse would answer one just like an earlier one from its cache, with an old position.
  const timeout = since ? (wait ? LONG_POLL_MS : 0) : randomInt(1, 1000);
  const ask = (limit: number): Promise<Sync> => {
    const state = { types: STATE, lazy_load_members: true };
    const room = { timeline: { types: TYPES, limit }, state, ephemeral: NOTHING, account_data: NOTHING };
    const query = { since, timeout, filter: { room, presence: NOTHING, account_data: NOTHING } };
    return client.call<Sync>('GET', '/client/v3/sync', { signal, query });
  };
  const answer = await ask(since ? TIMELINE_LIMIT : 1).catch((error: unknown) => {
    if (error instanceof AnswerTooLarge) return ask(1);
    throw error;
  });
  if (typeof answer.next_batch !== 'string') throw new MatrixError(200, {});
  return answer;
}

/** A room's events between two positions, oldest first. */
export async function* pages(
  client: Client,
  room: string,
  [from, to]: [string, string],
  signal: AbortSignal,
): AsyncGenerator<Page, void, void> {
  const url = path`/client/v3/rooms/${room}/messages`;
  for (;;) {
    const query = { dir: 'f', from, to, limit: PAGE_LIMIT, filter: { types: TYPES } };
    const { chunk, end } = await client.call<{ chunk: RoomEvent[]; end?: string }>('GET', url, { signal, query });
    if (!end || end === from) return yield { events: chunk, end: to };
    yield { events: chunk, end };
    from = end;
  }
}
