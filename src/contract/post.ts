import type { Readable } from 'node:stream';
import type { Attachment } from './events.js';
import { concat, prefixed, styled, type RichText } from '../text/rich-text.js';

export interface Author {
  /** The same on all of one sender's messages, whatever they call themselves. Absent on older ones. */
  id?: string;
  /** One line, never empty, at most 64 characters. */
  name: string;
  network: string;
  avatarUrl?: string;
  /** How the room shows senders, filled in. It takes the place of `Dana (Discord):`. */
  label?: string;
}

export interface Upload extends Omit<Attachment, 'ref' | 'content'> {
  size: number;
  open(): Readable;
}

/** One thing to put in a chat. It fits the adapter's limits already. */
export interface Post {
  /** The chat's id on its network. */
  chat: string;
  /** Only for adapters with `threads`: the `Thread.id` to post in. */
  thread?: string;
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
  /** The text says what the author does, as after `/me`. */
  action?: boolean;
  noPreview?: boolean;
  /** The only users to notify. With `capabilities.mentions`, the links that name them are found by `mentionOf`. */
  mentions?: string[];
  /** The network refused the author's name and picture: post as the bridge, with `signed`. */
  asBot?: boolean;
  /** The network refused the styles: `text` has none, and none may be added. */
  plain?: boolean;
  files: Upload[];
  /** Only for adapters with `replies`: the message to answer in this chat, and a quote to show in its place. */
  replyTo?: { id: string; quote: RichText; /** Its author, if they are to be notified. */ user?: string };
  /** The `interaction` of the command that this answers. */
  answers?: string;
}

/** `Dana (Discord)`. The network is always shown, so a name cannot pose as an address or as the bridge. */
export function label({ name, network, label }: Author): string {
  return label ?? `${name} (${network})`;
}

export const MENTION = 'mention:';

/** The user whom a link in a post's text stands for, if it is a mention. No network's text can make one. */
export function mentionOf(url: string): string | undefined {
  return url.startsWith(MENTION) ? url.slice(MENTION.length) : undefined;
}

/** The text under its room and author, for networks where the bridge cannot post in another's name. */
export function signed(post: Pick<Post, 'room' | 'showRoom' | 'author' | 'text' | 'action' | 'plain'>): RichText {
  const { room, showRoom, author, text, action, plain } = post;
  const colon = text.text === '' || action || author?.label !== undefined ? '' : ':';
  const name = author && concat(action ? '* ' : '', plain ? label(author) : styled('bold', label(author)), colon);
  const named = name ? prefixed(name, text) : text;
  return showRoom ? prefixed(`[${room}]`, named) : named;
}
