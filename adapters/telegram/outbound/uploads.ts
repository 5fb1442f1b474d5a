import { InputFile, type Api, type Message, type SendMessageParams } from 'node-telegram-bot-api';
import type { Upload } from 'saltbridge/adapter';
import { isBadRequest } from '../failures.js';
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
const REFUSED_MEDIA = /photo|image|video|animation|audio|voice|media|file/i;

export function albumKind(file: Upload): string | undefined {
  return ALBUM_KINDS[mediaType(file)];
}

/** Sends files of one `albumKind`. What Telegram will not show, such as a very tall photo, goes as documents. */
export async function upload(
  api: Api,
  to: Destination,
  files: Upload[],
  { text, entities }: Formatted,
  signal: AbortSignal,
): Promise<Message[]> {
  const caption = text ? { caption: text, caption_entities: entities } : {};

  async function sendAs(typeOf: (file: Upload) => MediaType): Promise<Message[]> {
    const items = files.map((file, index) => ({
      type: typeOf(file),
      media: inputFile(file),
      ...(file.spoiler && ['photo', 'video', 'animation'].includes(typeOf(file)) && { has_spoiler: true }),
      ...(index === 0 && caption),
    }));
    if (items.length > 1) return api.sendMediaGroup({ ...to, media: items }, signal);
    return Promise.all(items.map(({ type, media, ...rest }) => sendOne(api, type, media, { ...to, ...rest }, signal)));
  }

  try {
    return await sendAs(mediaType);
  } catch (error) {
    if (!isBadRequest(error, REFUSED_MEDIA) || files.every((file) => mediaType(file) === 'document')) throw error;
    return sendAs(() => 'document');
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

function mediaType({ kind, name, contentType = '', size }: Upload): MediaType {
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
