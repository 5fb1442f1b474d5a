import { randomUUID } from 'node:crypto';
import { splitChat } from '../../config/names.js';
import type { DeleteEvent } from '../../contract/events.js';
import type { Rooms } from '../../rooms/rooms.js';
import type { Transaction } from '../../store/transaction.js';
import type { DeleteDelivery } from '../delivery.js';
import { messageName, type Known } from '../links/links.js';
import type { Origin } from '../links/origin.js';
import { readersOf } from '../readers.js';
import { onlyMessage, shownIn } from './audience.js';
import { shownAs } from './author.js';
import { queue, type Arrival, type RelayParts } from './relaying.js';

export async function relayDelete(parts: RelayParts, { tx, chat }: Arrival, { id, bulk }: DeleteEvent): Promise<void> {
  const { directory, links } = parts;
  if (directory.rooms.of(chat).length === 0) return;
  const message = messageName(chat, id);
  const origin = await links.origin(message);
  if (origin) return withdraw(parts, tx, { message, origin }, { bulk });
  const copied = await removedByModerator(parts, chat, id);
  if (copied) return withdraw(parts, tx, copied, { bulk, moderated: true });
  // The message itself may be yet to come.
  links.markSeen(tx, message);
}

/** Whether one of the rooms that a message went to lets this chat's moderators remove it everywhere. */
export function isModerated(rooms: Rooms, chat: string, origin: Origin): boolean {
  return rooms.hearing(chat).some(({ name, moderation }) => moderation && origin.rooms.includes(name));
}

/** Queues the removal of a message's copies, and of the original too if it is `moderated`. */
export function withdraw(
  parts: RelayParts,
  tx: Transaction,
  { message, origin }: Known,
  how: Pick<DeleteDelivery, 'bulk' | 'moderated'>,
): void {
  if (origin.deleted) return;
  const { rooms } = parts.directory;
  const { chat, author, files = [] } = origin;
  parts.links.setOrigin(tx, message, { ...origin, excerpt: '', replyTo: undefined, files: undefined, deleted: true });
  for (const file of files) parts.files.forget(tx, file);

  const into = origin.rooms.flatMap((name) => rooms.get(name) ?? []);
  const readers = readersOf(parts, into, chat);
  const home = into.find((room) => rooms.of(chat).includes(room));
  const mayRemove = parts.adapters.get(splitChat(chat)[0])?.adapter.capabilities.moderation;
  if (how.moderated && mayRemove && home) readers.push({ chat, room: home.name, showRoom: false });
  const common = { kind: 'delete', key: randomUUID(), time: Date.now(), from: chat, message, ...how } as const;
  queue(tx, readers, ({ room }) => ({ ...common, author: shownAs(author, origin, rooms.get(room)?.label) }));
}

/** The message whose copy this was, if its removal counts as moderation. */
async function removedByModerator(parts: RelayParts, chat: string, id: string): Promise<Known | undefined> {
  const { links } = parts;
  const { rooms } = parts.directory;
  // Whoever tidies their own direct chat moderates nothing.
  if (rooms.ownerOf(chat) || !rooms.hearing(chat).some(({ moderation }) => moderation)) return undefined;
  // A merged post does not say which of its messages was the reason.
  const known = onlyMessage(await shownIn(links, chat, id));
  if (!known || known.origin.chat === chat || !isModerated(rooms, chat, known.origin)) return undefined;
  const [removed, copies] = await Promise.all([links.wasRemoved(chat, id), links.copies(known.message, chat)]);
  const standing = copies?.parts.some(({ copy }) => copy.id === id || copy.aliases?.includes(id));
  return standing && !removed ? known : undefined;
}
