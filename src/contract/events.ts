import type { RichText } from '../text/rich-text.js';

export interface Sender {
  /** The id that the network vouches for. Absent for hooks, channels and anonymous admins, who can run no command. */
  id?: string;
  name: string;
  /** Public, and free of secrets: other networks will see it. */
  avatarUrl?: string;
  bot?: boolean;
}

/** A file that is still on its network. The core fetches it through `Adapter.download`. */
export interface Attachment {
  /** Whatever the adapter needs to find the file again. It is stored sealed and shown to nobody. */
  ref: string;
  name: string;
  kind: 'photo' | 'video' | 'audio' | 'voice' | 'sticker' | 'file';
  contentType?: string;
  size?: number;
  spoiler?: boolean;
}

interface Content {
  /** The chat's id on its network, without the adapter's name. */
  chat: string;
  /** Unique within the chat. An id that was accepted before is ignored, so repeating an event is safe. */
  id: string;
  sender: Sender;
  /** When the message was first written, in milliseconds. */
  time: number;
  text: RichText;
  files?: Attachment[];
  /** Author and text are used only when the bridge does not know the message. */
  replyTo?: { id: string; author?: string; text?: RichText };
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

/** The whole message as it reads now. One whose text did not change is ignored. */
export interface EditEvent extends Content {
  kind: 'edit';
  editedAt: number;
}

export interface DeleteEvent {
  kind: 'delete';
  chat: string;
  id: string;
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

export type ChatEvent = MessageEvent | EditEvent | DeleteEvent | ReactionEvent;
