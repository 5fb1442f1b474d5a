import type { Pace } from 'saltbridge/adapter';
import { isPrivate, parseChat } from './ids.js';

export const TEXT_LIMIT = 4096;
export const CAPTION_LIMIT = 1024;
/** Telegram drops further entities without a word, and one of them may be a spoiler. */
export const MAX_ENTITIES = 100;
export const MAX_TOPIC_NAME = 128;
export const MAX_ALBUM = 10;
export const MAX_PHOTO_BYTES = 10_000_000;
export const MAX_UPLOAD_BYTES = 50_000_000;
export const MAX_DOWNLOAD_BYTES = 20 * 1024 * 1024;

/** Topics share the limits of their group. */
export function bucketOf(chat: string): string {
  return `chat:${parseChat(chat).id}`;
}

export function pace(chat: string): Pace[] {
  const bucket = bucketOf(chat);
  const everywhere = [
    { bucket, count: 1, ms: 1000 },
    { bucket: 'bot', count: 30, ms: 1000 },
  ];
  if (isPrivate(chat)) return everywhere;
  return [
    ...everywhere,
    { bucket: `${bucket}:minute`, count: 20, ms: 60_000 },
    // Not Telegram's rule: it keeps a burst from using up the minute, so that no wait is longer than 30 s.
    { bucket: `${bucket}:half-minute`, count: 10, ms: 30_000 },
  ];
}
