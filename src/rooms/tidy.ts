// Keeps the stored changes true to the rooms, and small.
import type { Changes } from './changes.js';
import { bareChat, type Rooms } from './rooms.js';

const UNUSED_MS = 90 * 86_400_000;

/**
 * A chat that never chose speaks to its first room. Once it has several, that is written down as its choice, so that
 * neither a new room nor the loss of this one can move its words.
 */
export function pinDefaults({ current }: Changes, before: Rooms, after: Rooms): void {
  for (const chat of after.chats) {
    const [first, second] = after.hearing(chat);
    if (first && second) current[chat] ??= (before.hearing(chat)[0] ?? first).name;
  }
}

/** The same for a chat that has just been taken out of its only room. */
export function pinLostRooms({ current }: Changes, before: Rooms, after: Rooms): void {
  for (const chat of before.chats) {
    const [first] = before.hearing(chat);
    if (first && after.hearing(chat)[0]?.name !== first.name) current[chat] ??= first.name;
  }
}

export function prune(changes: Changes, rooms: Rooms, now: number): void {
  const { current, owners, ghosts, portals, blocks, unusedSince } = changes;
  // Otherwise a chat would stay in its room after the operator has taken it out of the file.
  changes.members = changes.members.filter(
    ({ room, chat }) => !rooms.get(room)?.members.some((member) => member.inFile && bareChat(member.chat) === chat),
  );
  changes.codes = changes.codes.filter(({ expires }) => expires > now);

  changes.unusedSince = {};
  const hasExpired = (key: string): boolean => {
    const since = unusedSince[key] ?? now;
    if (now - since < UNUSED_MS) changes.unusedSince[key] = since;
    return now - since >= UNUSED_MS;
  };
  for (const chat of Object.keys({ ...current, ...owners })) {
    if (rooms.of(chat).length > 0 || !hasExpired(chat)) continue;
    delete current[chat];
    delete owners[chat];
  }
  // Whoever has blocked a ghost needs its address to take that back.
  const inUse = new Set([...portals.map(({ user }) => user), ...blocks.map(({ against }) => against)]);
  for (const [user, ghost] of Object.entries(ghosts)) if (!inUse.has(user) && hasExpired(ghost)) delete ghosts[user];
}
