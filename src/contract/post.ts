import type { Readable } from 'node:stream';
import type { Attachment } from './events.js';
import { concat, prefixed, styled, type RichText } from '../text/rich-text.js';

export interface Author {
  /** One line, never empty, at most 64 characters. */
  name: string;
  network: string;
  avatarUrl?: string;
}

export interface Upload extends Omit<Attachment, 'ref'> {
  size: number;
  open(): Readable;
}

/** One thing to put in a chat. It fits the adapter's limits already. */
export interface Post {
  /** The chat's id on its network. */
  chat: string;
  /** The multihash that names the message on every network. */
  message: string;
  /** Absent on answers and notices that are meant for this chat alone. */
  room?: string;
  /** The chat hears several rooms, so the reader needs to see which. */
  showRoom?: boolean;
  /** Absent when the bridge itself speaks, and on a merged post, whose text names its authors. */
  author?: Author;
  time: number;
  text: RichText;
  files: Upload[];
  /** Only for adapters with `replies`: the message to answer in this chat, and a quote to show in its place. */
  replyTo?: { id: string; quote: RichText };
  /** The `interaction` of the command that this answers. */
  answers?: string;
}

/** `Dana (Discord)`. The network is always shown, so a name cannot pose as an address or as the bridge. */
export function label({ name, network }: Author): string {
  return `${name} (${network})`;
}

/** The text under its room and author, for networks where the bridge cannot post in another's name. */
export function signed({
  room,
  showRoom,
  author,
  text,
}: Pick<Post, 'room' | 'showRoom' | 'author' | 'text'>): RichText {
  const name = author && concat(styled('bold', label(author)), text.text === '' ? '' : ':');
  const named = name ? prefixed(name, text) : text;
  return showRoom ? prefixed(`[${room}]`, named) : named;
}
