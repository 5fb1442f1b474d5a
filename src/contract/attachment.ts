import { extname } from 'node:path';
import type { Attachment } from './events.js';

const TYPES = new Map([
  ['.png', 'image/png'],
  ['.jpg', 'image/jpeg'],
  ['.jpeg', 'image/jpeg'],
  ['.gif', 'image/gif'],
  ['.webp', 'image/webp'],
  ['.mp4', 'video/mp4'],
  ['.webm', 'video/webm'],
  ['.mp3', 'audio/mpeg'],
  ['.ogg', 'audio/ogg'],
  ['.pdf', 'application/pdf'],
  ['.txt', 'text/plain'],
  ['.log', 'text/plain'],
]);
const KINDS: Record<string, Attachment['kind']> = { image: 'photo', video: 'video', audio: 'audio' };

/** A file that is in hand already. Its name says what it is, since scripts seldom give a type that can be trusted. */
export function attachmentOf(name: string, content: Uint8Array): Attachment {
  const contentType = TYPES.get(extname(name).toLowerCase());
  const kind = KINDS[contentType?.split('/')[0] ?? ''] ?? 'file';
  return { ref: '', name, kind, contentType, size: content.length, content };
}
