// Who hears what is said. Words go to the conversation that their author meant, or to nobody.
import { splitChat } from '../../config/names.js';
import type { EditEvent, MessageEvent } from '../../contract/events.js';
import { relaysThreads, type Room, type Rooms } from '../../rooms/rooms.js';
import type { Known, Links } from '../links/links.js';
import type { Origin } from '../links/origin.js';
import { ignores, type Said } from './ignore.js';

/** What a post shows: one message, several if it is merged, or none. A line of unknown origin is undefined. */
export type Shown = (Known | undefined)[];

export interface Words extends Said {
  chat: string;
  direct?: boolean;
  inThread?: boolean;
  /** What they reply or react to. */
  about?: Shown;
  /** The message that they are an edit of. */
  editOf?: Origin;
}

export type Unheard = 'no room' | 'no choice' | 'unclear reply' | 'ended' | 'thread' | 'ignored';

export async function shownIn(links: Links, chat: string, id: string): Promise<Shown> {
  const known = async (message: string | undefined): Promise<Known | undefined> => {
    const origin = message === undefined ? undefined : await links.origin(message);
    return message && origin ? { message, origin } : undefined;
  };
  const [lines, single] = await Promise.all([links.mergedLines(chat, { id }), links.find(chat, id)]);
  if (lines.length > 0) return Promise.all(lines.map(({ message }) => known(message)));
  return single ? [single] : [];
}

/** The message that a post is, unless it holds other lines too. */
export function onlyMessage(shown: Shown): Known | undefined {
  return shown.length === 1 ? shown[0] : undefined;
}

/** The rooms that hear the words, or why none does. Every message, edit and reaction goes through here. */
export function audienceOf(rooms: Rooms, words: Words): Room[] | Unheard {
  const meant = roomsMeant(rooms, words);
  if (typeof meant === 'string') return meant;
  const open = words.inThread ? meant.filter(relaysThreads) : meant;
  if (open.length === 0) return 'thread';
  const into = open.filter((room) => !ignores(room, words));
  return into.length > 0 ? into : 'ignored';
}

function roomsMeant(rooms: Rooms, { chat, direct, about, editOf }: Words): Room[] | Unheard {
  const hearing = rooms.hearing(chat);
  const among = (names: (string | undefined)[]): Room[] | Unheard => {
    const still = hearing.filter(({ name }) => names.includes(name));
    return still.length > 0 ? still : 'ended';
  };
  if (editOf) return editOf.rooms.length > 0 ? among(editOf.rooms) : 'ignored';
  if (hearing.length === 0) return 'no room';
  if (!direct) return hearing;
  if (!about) {
    const chosen = rooms.current(chat);
    return chosen ? [chosen] : 'no choice';
  }
  // A reply stays in the conversation that it quotes, whichever room is chosen.
  const cameThrough = ({ via, viaAny, rooms: names }: Origin): string | undefined =>
    viaAny ? names.find((name) => hearing.some((room) => room.name === name)) : (via?.[chat] ?? names[0]);
  const quoted = [...new Set(about.map((known) => known && cameThrough(known.origin)))];
  return quoted.length === 1 && quoted[0] !== undefined ? among(quoted) : 'unclear reply';
}

/** The names of the rooms whose members may be shown what a reply quotes. */
export function quoteAudience(
  rooms: Rooms,
  chat: string,
  quote: NonNullable<MessageEvent['replyTo']>,
  about: Shown,
): string[] {
  const [first, ...others] = about.flatMap((known) => known?.origin ?? []);
  if (first) return first.rooms.filter((name) => others.every((other) => other.rooms.includes(name)));
  // The bridge never relayed it, so it goes by what the network says of it.
  const user = quote.user && `${splitChat(chat)[0]}:${quote.user}`;
  if (user && rooms.permissions.levelOf(user) === 'blocked') return [];
  // It may be a line of the bridge's own, such as a reaction's, which was for one of the chat's rooms.
  if (quote.bot && rooms.of(chat).length > 1) return [];
  const said = { user, bot: quote.bot, text: (quote.text ?? quote.selection)?.text };
  return rooms.hearing(chat).flatMap((room) => (ignores(room, said) ? [] : room.name));
}

/** A thread's name that is made of a message's words must not take them into a room that leaves them out. */
export function withSafeThreadName<T extends MessageEvent | EditEvent>(rooms: Rooms, chat: string, event: T): T {
  const { thread } = event;
  if (!thread?.root) return event;
  // In a chat of several rooms, that message may have come from just one of them.
  if (rooms.of(chat).length === 1 && quoteAudience(rooms, chat, thread.root, []).length === 1) return event;
  return { ...event, thread: { ...thread, name: undefined } };
}
