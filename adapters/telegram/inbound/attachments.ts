import type { Message, Sticker } from 'node-telegram-bot-api';
import type { Attachment } from 'saltbridge/adapter';

/** The fields that hold files, in a message or in a block of a rich message. */
export type Media = Pick<
  Message,
  'photo' | 'live_photo' | 'animation' | 'video' | 'video_note' | 'voice' | 'audio' | 'sticker' | 'document'
>;

interface RemoteFile {
  file_id: string;
  file_unique_id?: string;
  file_name?: string;
  file_size?: number;
  mime_type?: string;
  width?: number;
  height?: number;
  /** The width and height of a round video. */
  length?: number;
  duration?: number;
}

export function attachmentsOf(media: Media, spoiler?: boolean): Attachment[] {
  const file = attachmentOf(media);
  if (!file) return [];
  return [spoiler ? { ...file, spoiler } : file];
}

function attachmentOf(media: Media): Attachment | undefined {
  const largest = (media.photo ?? media.live_photo?.photo)?.at(-1);
  if (largest) return describe(largest, 'photo', 'photo.jpg', 'image/jpeg');
  // An animation comes with a `document` for the same file.
  const video = media.animation ?? media.video ?? media.video_note ?? media.live_photo;
  if (video) return describe(video, 'video', 'video.mp4', 'video/mp4');
  if (media.voice) return describe(media.voice, 'voice', 'voice.ogg', 'audio/ogg');
  if (media.audio) return describe(media.audio, 'audio', 'audio.mp3', 'audio/mpeg');
  if (media.sticker) return stickerOf(media.sticker);
  return media.document && describe(media.document, 'file', 'file', 'application/octet-stream');
}

function stickerOf(sticker: Sticker): Attachment | undefined {
  if (sticker.is_video) return describe(sticker, 'sticker', 'sticker.webm', 'video/webm');
  // Only Telegram can play its animated format, so the still picture stands in.
  const picture = sticker.is_animated ? sticker.thumbnail : sticker;
  return picture && describe(picture, 'sticker', 'sticker.webp', 'image/webp');
}

function describe(file: RemoteFile, kind: Attachment['kind'], name: string, contentType: string): Attachment {
  return {
    ref: String(file.file_id),
    key: String(file.file_unique_id ?? file.file_id),
    kind,
    name: String(file.file_name ?? name),
    contentType: String(file.mime_type ?? contentType),
    size: file.file_size,
    width: file.width ?? file.length,
    height: file.height ?? file.length,
    seconds: file.duration,
  };
}
