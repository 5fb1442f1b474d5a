import type { RichText } from '../text/rich-text.js';

export interface Sender {
  /** The id that the network vouches for. Absent for hooks, channels and anonymous admins, who can run no command. */
  id?: string;
  name: string;
  /** Public, and free of secrets: other networks will see it. */
  avatarUrl?: string;
  /** A picture that has no public URL. The core fetches it once for each `key`, and serves it under `/media`. */
  avatar?: Attachment & { key: string };
  bot?: boolean;
}

/** A file that is still on its network. The core fetches it through `Adapter.download`. */
export interface Attachment {
  /** Whatever the adapter needs to find the file again. It is stored sealed and shown to nobody. */
  ref: string;
  /** The file itself, where there is nowhere to fetch it from later. `accept` stores it, and `ref` is not used. */
  content?: Uint8Array;
  /** Tells the file from the others of its message, and stays the same through edits. */
  key?: string;
  name: string;
  kind: 'photo' | 'video' | 'audio' | 'voice' | 'sticker' | 'file';
  contentType?: string;
  size?: number;
  width?: number;
  height?: number;
  seconds?: number;
  spoiler?: boolean;
}

/** A public thread or topic of the event's chat. One that is in a room by itself is a chat, and not this. */
export interface Thread {
  /** What `Post.thread` needs to reach it. */
  id: string;
  name?: string;
  /** The message that `name` is an excerpt of. The name is left out where a room ignores that message. */
  root?: MessageEvent['replyTo'];
  /** Its id as a chat, if it can be linked by itself. Commands that are sent in it are about that chat. */
  chat?: string;
}

interface Content {
  /** The chat's id on its network, without the adapter's name. */
  chat: string;
  /** The chat's name as people see it. */
  title?: string;
  thread?: Thread;
  /** Unique within the chat and its threads. An id that was accepted before is ignored, so repeating an event is safe. */
  id: string;
  sender: Sender;
  /** When the message was first written, in milliseconds. */
  time: number;
  text: RichText;
  /** The text says what the sender does, as after `/me`. */
  action?: boolean;
  /** The sender turned link previews off. */
  noPreview?: boolean;
  files?: Attachment[];
  /** Author, user and text are used only when the bridge does not know the message. `selection` is the quoted part. */
  replyTo?: { id: string; author?: string; user?: string; bot?: boolean; text?: RichText; selection?: RichText };
}

export interface MessageEvent extends Content {
  kind: 'message';
  /** Other ids of the same message, such as the further items of an album. */
  aliases?: string[];
  /** The chat is private, between the sender and the bridge. */
  direct?: boolean;
  /** Somebody else wrote the text, so it is never a command. */
  forwarded?: boolean;
  /** A command in the network's own form, as `name arguments`. The core finds `!name` by itself. */
  command?: string;
  /** Comes back as `Post.answers` on the answer to this command. */
  interaction?: string;
  /** Set when the message could have been altered or replayed: the advice shown when it needs more than `guest`. */
  unverified?: string;
}

/** The whole message as it reads now. One that changes nothing is ignored. */
export interface EditEvent extends Content {
  kind: 'edit';
  editedAt: number;
  /** `files` has every file that the message now has, each with its `key`. Without this, its files stay as they were. */
  allFiles?: boolean;
}

/** Of any message, the bridge's own posts included. */
export interface DeleteEvent {
  kind: 'delete';
  chat: string;
  id: string;
  /** The same on all the deletes that were made in one go. */
  bulk?: string;
}

export interface ReactionEvent {
  kind: 'reaction';
  chat: string;
  /** The message that was reacted to. */
  id: string;
  sender: Sender;
  /** A Unicode emoji, or `:name:`. */
  emoji: string;
  added: boolean;
}

/** News of a chat itself. */
export interface InfoEvent {
  kind: 'info';
  chat: string;
  title?: string;
  /** Somebody has just added the bot to it. */
  joined?: boolean;
}

/** What happens to a message. */
export type ChatEvent = MessageEvent | EditEvent | DeleteEvent | ReactionEvent;

export type InboundEvent = ChatEvent | InfoEvent;
