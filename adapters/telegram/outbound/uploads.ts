import { InputFile, type Api, type Message, type SendMessageParams, type SendVideoParams } from 'node-telegram-bot-api';
import type { Upload } from 'saltbridge/adapter';
import { MAX_PHOTO_BYTES } from '../limits.js';
import type { Formatted } from './render.js';

export type Destination = Pick<SendMessageParams, 'chat_id' | 'message_thread_id' | 'reply_parameters'>;
type MediaType = 'photo' | 'video' | 'animation' | 'audio' | 'voice' | 'document';

const ALBUM_KINDS: Partial<Record<MediaType, string>> = {
  photo: 'visual',
  video: 'visual',
  audio: 'audio',
  document: 'document',
};

export function albumKind(file: Upload): string | undefined {
  return ALBUM_KINDS[mediaType(file)];
}

/** Sends files of one `albumKind`. */
export function upload(
  api: Api,
  to: Destination,
  files: Upload[],
  { text, entities }: Formatted,
  signal: AbortSignal,
): Promise<Message[]> {
  const items = files.map((file, index) => ({
    type: mediaType(file),
    media: inputFile(file),
    ...detailsOf(file),
    ...(index === 0 && text && { caption: text, caption_entities: entities }),
  }));
  if (items.length > 1) return api.sendMediaGroup({ ...to, media: items }, signal);
  return Promise.all(items.map(({ type, media, ...rest }) => sendOne(api, type, media, { ...to, ...rest }, signal)));
}

function detailsOf(file: Upload): Pick<SendVideoParams, 'has_spoiler' | 'width' | 'height' | 'duration'> {
  const whole = (value = 0): number | undefined => (value > 0 ? Math.ceil(value) : undefined);
  const has_spoiler = file.spoiler || undefined;
  const duration = whole(file.seconds);
  switch (mediaType(file)) {
    case 'photo':
      return { has_spoiler };
    case 'video':
    case 'animation':
      // Telegram does not measure a video, and shows it square unless it is told.
      return { has_spoiler, duration, width: whole(file.width), height: whole(file.height) };
    case 'audio':
    case 'voice':
      return { duration };
    case 'document':
      return {};
  }
}

function sendOne(api: Api, type: MediaType, file: InputFile, rest: Destination, signal: AbortSignal): Promise<Message> {
  switch (type) {
    case 'photo':
      return api.sendPhoto({ ...rest, photo: file }, signal);
    case 'video':
      return api.sendVideo({ ...rest, video: file }, signal);
    case 'animation':
      return api.sendAnimation({ ...rest, animation: file }, signal);
    case 'audio':
      return api.sendAudio({ ...rest, audio: file }, signal);
    case 'voice':
      return api.sendVoice({ ...rest, voice: file }, signal);
    case 'document':
      return api.sendDocument({ ...rest, document: file }, signal);
  }
}

export function mediaType({ kind, name, contentType = '', size }: Upload): MediaType {
  if (kind === 'file') return 'document';
  if (kind !== 'photo' && kind !== 'sticker') return kind;
  if (contentType === 'image/gif' || /\.gif$/i.test(name)) return 'animation';
  if (contentType.startsWith('video/')) return 'video';
  return size <= MAX_PHOTO_BYTES ? 'photo' : 'document';
}

function inputFile(file: Upload): InputFile {
  return new InputFile(() => ReadableStream.from<Uint8Array>(file.open()), {
    filename: file.name,
    contentType: file.contentType,
  });
}
