import type { Author } from '../contract/post.js';
import type { Content } from './delivery.js';

/** What is remembered of a relayed message. */
export interface Origin extends Omit<Content, 'text'> {
  chat: string;
  id: string;
  user?: string;
  author: Author;
  rooms: string[];
  excerpt: string;
  digest: string;
  editedAt?: number;
  deleted?: boolean;
}
