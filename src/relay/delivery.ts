import { randomUUID } from 'node:crypto';
import { multihash } from '../protocol/ssb.js';
import type { Transaction } from '../store/transaction.js';
import type { Copy } from '../contract/adapter.js';
import type { Attachment, Thread } from '../contract/events.js';
import type { Author } from '../contract/post.js';
import { concat, type RichText } from '../text/rich-text.js';
import { sanitise } from '../text/sanitise.js';
import type { Room, Rooms } from '../rooms/rooms.js';

/** `id` is unguessable, and is the file's place under `/media`. */
export type FileRef = Omit<Attachment, 'ref' | 'content'> & { id: string };

interface Common {
  /** Tells this delivery from every other in its lane. */
  key: string;
  time: number;
  /** The chat that it came from. Absent when the bridge itself speaks. */
  from?: string;
  /** `avatar` is the id of the file behind `avatarUrl`, when the bridge serves that itself. */
  author?: Author & { avatar?: string };
  room?: string;
  showRoom?: boolean;
}

export interface Content {
  text: RichText;
  action?: boolean;
  noPreview?: boolean;
  /** The thread that it was written in. */
  thread?: Pick<Thread, 'id' | 'name'>;
  /** On an edit, all that the message now has. */
  files?: FileRef[];
  /** `id` is in the chat that the message came from. */
  replyTo?: { id: string; author?: string; excerpt?: string; selection?: string };
}

export interface TextDelivery extends Common, Content {
  kind: 'message' | 'edit';
  message: string;
  answers?: string;
  /** The thread of this chat to post in, for an answer to a command that was sent there. */
  inThread?: string;
  /** `thread` is to have a matching one in this chat. */
  mirror?: boolean;
  /** Users of this chat's network to notify: those in the text's mention links, and the one who is replied to. */
  mentions?: string[];
  /** An answer or a notice is not worth holding for ever. */
  expires?: number;
}

export interface DeleteDelivery extends Common {
  kind: 'delete';
  message: string;
  /** As in the event. */
  bulk?: string;
  /** A moderator removed it, so the original goes too, if this is its chat. */
  moderated?: boolean;
}

export interface ReactionDelivery extends Common {
  kind: 'reaction';
  from: string;
  id: string;
  user: string;
  emoji: string;
  added: boolean;
}

/** A post by a worker that had lost its lane. It is deleted if its successor made another. */
export interface StrayDelivery extends Common {
  kind: 'stray';
  message: string;
  copy: Copy;
}

/** An entry of a chat's lane. */
export type Delivery = TextDelivery | DeleteDelivery | ReactionDelivery | StrayDelivery;

export function laneOf(chat: string): string {
  return `chat:${chat}`;
}

/** Queues a delivery for everybody who listens to the rooms, but the chat it came from. Returns their lanes. */
export function fanOut(tx: Transaction, rooms: Rooms, into: Room[], delivery: Delivery): string[] {
  return rooms.audience(into, delivery.from).map(({ chat, room, showRoom }) => {
    tx.append(laneOf(chat), { ...delivery, room, showRoom });
    return laneOf(chat);
  });
}

/** The bridge's own words, which may repeat anybody's. */
export function notice(text: RichText | string): TextDelivery {
  const key = randomUUID();
  return { kind: 'message', key, message: multihash('message', key), time: Date.now(), text: sanitise(concat(text)) };
}

/** Where in a chat a command was sent. */
export interface Asked {
  interaction?: string;
  inThread?: string;
}

/** Queues the bridge's own words for one chat, for a week at most. */
export function tell(tx: Transaction, chat: string, text: RichText | string, asked: Asked = {}): void {
  const { interaction: answers, inThread } = asked;
  // A slash command can be answered where the bot may not post, so it must not wait behind the chat's messages.
  const lane = answers === undefined ? laneOf(chat) : `answer:${chat}`;
  tx.append(lane, { ...notice(text), answers, inThread, expires: Date.now() + 7 * 86_400_000 });
}
