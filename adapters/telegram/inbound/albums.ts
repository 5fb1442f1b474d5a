import { lines, type AdapterContext, type InboundEvent, type EditEvent, type MessageEvent } from 'saltbridge/adapter';
import { MAX_ALBUM } from '../limits.js';

/** An album has no end marker. It counts as complete after this long without a further item. */
const ALBUM_PAUSE_MS = 800;
const MAX_HELD = 200;
const REMEMBERED_MS = 30 * 86_400_000;

type Item = Pick<MessageEvent, 'id' | 'text' | 'files'> & { captioned?: boolean };

/** The items that were relayed as one message. */
interface Joined {
  id: string;
  items: Item[];
}

export interface Arrival {
  event: InboundEvent;
  album?: string;
  captioned?: boolean;
  /** What `event` was joined from, once there is more than one item. */
  items?: Item[];
}

/** An album that may still grow, or an event that waits behind one in its chat. */
export interface Held extends Arrival {
  until: number;
}

/** Joins the items of albums. What is `held` must be stored with the rest, and passed in again with the next batch. */
export function collect(earlier: Held[], arrivals: Arrival[], now: number): { ready: Arrival[]; held: Held[] } {
  const queue = [...earlier];
  for (const arrival of arrivals) {
    const isItem = arrival.album && arrival.event.kind === 'message';
    const until = isItem ? now + ALBUM_PAUSE_MS : 0;
    const index = isItem ? queue.findLastIndex((entry) => sameAlbum(entry, arrival)) : -1;
    const album = queue[index];
    // A second caption starts a message of its own, so that it stays with its picture.
    if (album && !(album.captioned && arrival.captioned)) queue[index] = { ...extend(album, arrival), until };
    else queue.push({ ...arrival, until });
  }

  const ready: Arrival[] = [];
  const held: Held[] = [];
  const waiting = new Set<string>();
  for (const entry of queue) {
    if (queue.length <= MAX_HELD && mayGrow(entry, now)) waiting.add(entry.event.chat);
    if (waiting.has(entry.event.chat)) held.push(entry);
    else ready.push(entry);
  }
  return { ready, held };
}

function sameAlbum(a: Arrival, b: Arrival): boolean {
  return a.album === b.album && a.event.chat === b.event.chat && a.event.kind === 'message';
}

function mayGrow({ event, until }: Held, now: number): boolean {
  // The time may come from another daemon, whose clock is ahead of ours.
  const isOpen = now < until && until <= now + ALBUM_PAUSE_MS;
  return isOpen && idsOf(event as MessageEvent).length < MAX_ALBUM;
}

function idsOf({ id, aliases = [] }: MessageEvent): string[] {
  return [id, ...aliases];
}

function extend(album: Arrival, arrival: Arrival): Arrival {
  const [first, item] = [album.event, arrival.event] as [MessageEvent, MessageEvent];
  if (idsOf(first).includes(item.id)) return album;
  const { id, text } = arrival.captioned ? item : first;
  const event = {
    ...first,
    id,
    text,
    files: [...(first.files ?? []), ...(item.files ?? [])],
    aliases: [...idsOf(first), item.id].filter((other) => other !== id),
  };
  const items = [...(album.items ?? [itemOf(first, album.captioned)]), itemOf(item, arrival.captioned)];
  return { ...album, event, items, captioned: album.captioned || arrival.captioned };
}

function itemOf({ id, text, files }: Item, captioned: boolean | undefined): Item {
  return { id, text, files, captioned };
}

/** Telegram reports an edit of one item alone. This remembers the others, to make it an edit of the whole message. */
export async function completeAlbum(
  { event, album, captioned, items }: Arrival,
  context: Pick<AdapterContext, 'state' | 'isHeard'>,
): Promise<InboundEvent[]> {
  if (!album || (event.kind !== 'message' && event.kind !== 'edit') || !context.isHeard(event.chat)) return [event];
  const key = `album:${event.chat}:${album}`;
  const known = (await context.state.get<Joined[]>(key)) ?? [];
  const joined = known.find(({ items }) => items.some(({ id }) => id === event.id));
  const remember = (now: Joined): Promise<void> =>
    context.state.set(key, [...known.filter((other) => other !== joined), now], REMEMBERED_MS);

  if (event.kind === 'message') {
    await remember({ id: event.id, items: items ?? [itemOf(event, captioned)] });
    return [event];
  }
  // Of an album that is no longer known, only a caption can be trusted to stand for the whole.
  if (!joined) return captioned ? [{ ...event, files: undefined, allFiles: undefined }] : [];
  const changed = {
    ...joined,
    items: joined.items.map((item) => (item.id === event.id ? itemOf(event, captioned) : item)),
  };
  await remember(changed);
  return [editOf(changed, event)];
}

function editOf({ id, items }: Joined, edit: EditEvent): EditEvent {
  // The others may still have a text, such as whom they were forwarded from.
  const captioned = items.filter((item) => item.captioned);
  return {
    ...edit,
    id,
    text: lines(...(captioned.length > 0 ? captioned : items.slice(0, 1)).map(({ text }) => text)),
    files: items.flatMap(({ files = [] }) => files),
  };
}
