// What the homeserver says of a room now. Nothing here changes anything.
import { Failure } from 'saltbridge/adapter';
import { path, type Client } from './client.js';
import { asObject, asString, type RoomEvent } from './events.js';
import { AnswerTooLarge, ignoring } from './failures.js';
import { isRoomId } from './ids.js';

export const ENCRYPTED =
  'is encrypted, and the bridge cannot read or write encrypted messages. Use a room without encryption.';
export const MAX_UPGRADES = 20;

export interface Standing {
  /** The bot's. */
  membership?: string;
  encrypted: boolean;
  /** The room that has replaced it. */
  successor?: string;
}

export async function standingIn(client: Client, room: string, signal: AbortSignal): Promise<Standing> {
  const [member, encryption, successor] = await Promise.all([
    client.state(room, 'm.room.member', client.me, signal),
    client.state(room, 'm.room.encryption', '', signal),
    successorOf(client, room, signal),
  ]);
  return { membership: asString(member?.membership), encrypted: encryption !== undefined, successor };
}

export async function successorOf(client: Client, room: string, signal: AbortSignal): Promise<string | undefined> {
  const next = (await client.state(room, 'm.room.tombstone', '', signal))?.replacement_room;
  return isRoomId(next) ? next : undefined;
}

export async function predecessorOf(client: Client, room: string, signal: AbortSignal): Promise<string | undefined> {
  const former = asObject((await client.state(room, 'm.room.create', '', signal))?.predecessor).room_id;
  return isRoomId(former) ? former : undefined;
}

export async function resolveAlias(client: Client, alias: string, signal: AbortSignal): Promise<string> {
  const url = path`/client/v3/directory/room/${alias}`;
  const room = (await client.call('GET', url, { signal }).catch(ignoring(400, 403, 404)))?.room_id;
  if (isRoomId(room)) return room;
  throw new Failure('paused', `There is no room ${alias}. Check the alias in the room's settings.`);
}

export async function titleOf(client: Client, room: string, signal: AbortSignal): Promise<string | undefined> {
  return (
    asString((await client.state(room, 'm.room.name', '', signal))?.name) ??
    asString((await client.state(room, 'm.room.canonical_alias', '', signal))?.alias)
  );
}

/** Whether nobody but the bot and the user is in the room or invited to it. `left` if the user is not, either. */
export async function privacyOf(
  client: Client,
  room: string,
  user: string,
  signal: AbortSignal,
): Promise<'private' | 'shared' | 'left'> {
  const request = { signal, query: { not_membership: 'leave' } };
  try {
    const { chunk } = await client.call<{ chunk: RoomEvent[] }>('GET', path`/client/v3/rooms/${room}/members`, request);
    const others = chunk.filter((member) => isPresent(member) && member.state_key !== client.me);
    if (others.length === 0) return 'left';
    return others.every(({ state_key: other }) => other === user) ? 'private' : 'shared';
  } catch (error) {
    return error instanceof AnswerTooLarge ? 'shared' : (ignoring(403)(error) ?? 'left');
  }
}

export function isPresent({ content }: RoomEvent): boolean {
  return content.membership === 'join' || content.membership === 'invite';
}

export type Rights = Record<'post' | 'invite' | 'redact' | 'ghostsPost', boolean>;

export async function rightsIn(client: Client, room: string, signal: AbortSignal): Promise<Rights> {
  const levels = (await client.state(room, 'm.room.power_levels', '', signal)) ?? {};
  const usual = Number(levels.users_default ?? 0);
  const own = Number(asObject(levels.users)[client.me] ?? usual);
  const post = Number(asObject(levels.events)['m.room.message'] ?? levels.events_default ?? 0);
  return {
    post: own >= post,
    invite: own >= Number(levels.invite ?? 0),
    redact: own >= Number(levels.redact ?? 50),
    ghostsPost: usual >= post,
  };
}
