import type { Author } from '../../contract/post.js';
import type { Content } from '../delivery.js';

/** What is remembered of a relayed message. */
export interface Origin extends Omit<Content, 'text'> {
  chat: string;
  id: string;
  aliases?: string[];
  user?: string;
  author: Author;
  /** None, if it was ignored. */
  rooms: string[];
  /** By chat: the room that it got there through, unless that is the first. */
  via?: Record<string, string>;
  /** Format 1 did not note `via`. */
  viaAny?: boolean;
  /** The rooms that may be shown what it replies to, unless all of its own may. */
  quoteRooms?: string[];
  excerpt: string;
  digest: string;
  editedAt?: number;
  deleted?: boolean;
}
