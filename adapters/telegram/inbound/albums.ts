import type { ChatEvent, MessageEvent } from 'saltbridge/adapter';
import { MAX_ALBUM } from '../limits.js';

/** An album has no end marker. It counts as complete after this long without a further item. */
const ALBUM_PAUSE_MS = 800;
const MAX_HELD = 200;

export interface Arrival {
  event: ChatEvent;
  album?: string;
  captioned?: boolean;
}

/** An album that may still grow, or an event that waits behind one in its chat. */
export interface Held extends Arrival {
  until: number;
}

/** Joins the items of albums. What is `held` must be stored with the rest, and passed in again with the next batch. */
export function collect(earlier: Held[], arrivals: Arrival[], now: number): { ready: ChatEvent[]; held: Held[] } {
  const queue = [...earlier];
  for (const arrival of arrivals) {
    const until = arrival.album ? now + ALBUM_PAUSE_MS : 0;
    const index = arrival.album ? queue.findLastIndex((entry) => sameAlbum(entry, arrival)) : -1;
    const album = queue[index];
    // A second caption starts a message of its own, so that each can still be edited.
    if (album && !(album.captioned && arrival.captioned)) queue[index] = { ...extend(album, arrival), until };
    else queue.push({ ...arrival, until });
  }

  const ready: ChatEvent[] = [];
  const held: Held[] = [];
  const waiting = new Set<string>();
  for (const entry of queue) {
    if (queue.length <= MAX_HELD && mayGrow(entry, now)) waiting.add(entry.event.chat);
    if (waiting.has(entry.event.chat)) held.push(entry);
    else ready.push(entry.event);
  }
  return { ready, held };
}

function sameAlbum(a: Arrival, b: Arrival): boolean {
  return a.album === b.album && a.event.chat === b.event.chat;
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
  // Edits come under the id of the item that has the caption.
  const { id, text } = arrival.captioned ? item : first;
  const event = {
    ...first,
    id,
    text,
    files: [...(first.files ?? []), ...(item.files ?? [])],
    aliases: [...idsOf(first), item.id].filter((other) => other !== id),
  };
  return { ...album, event, captioned: album.captioned || arrival.captioned };
}
