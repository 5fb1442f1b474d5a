import { extname } from 'node:path';
import { MessageFlags, StickerFormatType, type APIAttachment, type APIMessage, type APIStickerItem } from 'discord.js';
import type { Attachment } from 'saltbridge/adapter';
import { unsigned, type Cdn, type FileRef } from '../cdn.js';

/** A picture or file inside an embed or a component. */
export interface Media {
  url: string;
  proxy_url?: string;
  content_type?: string | null;
  width?: number | null;
  height?: number | null;
}

const SPOILER_ATTACHMENT = 1 << 3;

/** Collects the files of one message, each once, however often the message shows it. */
export class FileList {
  private readonly byPath = new Map<string, Attachment>();

  constructor(
    private readonly message: Pick<APIMessage, 'id' | 'channel_id' | 'flags'>,
    private readonly cdn: Cdn,
  ) {}

  get all(): Attachment[] {
    return [...this.byPath.values()];
  }

  addAttachment(attachment: APIAttachment): void {
    const { id, url, filename, title, content_type: contentType, size, flags = 0 } = attachment;
    // Discord strips a name of all but ASCII, and keeps the original, without its extension, as the title.
    const extension = extname(filename);
    const name = title ? title + (title.endsWith(extension) ? '' : extension) : filename;
    this.add(url, {
      key: id,
      name: name.replace(/^SPOILER_/, ''),
      kind: (this.message.flags ?? 0) & MessageFlags.IsVoiceMessage ? 'voice' : kindOf(contentType),
      contentType,
      size,
      ...dimensions(attachment),
      seconds: attachment.duration_secs,
      spoiler: filename.startsWith('SPOILER_') || (flags & SPOILER_ATTACHMENT) !== 0,
    });
  }

  /** Returns false for the format that no other network can show. */
  addSticker(sticker: APIStickerItem): boolean {
    if (sticker.format_type === StickerFormatType.Lottie) return false;
    const extension = sticker.format_type === StickerFormatType.GIF ? 'gif' : 'png';
    const file = { key: sticker.id, name: `${sticker.name}.${extension}`, contentType: `image/${extension}` };
    this.add(this.cdn.sticker(sticker), { ...file, kind: 'sticker' });
    return true;
  }

  /** Returns false when Discord has no copy of it. Nothing is ever fetched from another site. */
  addMedia(media: Media, kind: 'photo' | 'file', spoiler?: boolean): boolean {
    const url = [media.url, media.proxy_url ?? ''].find((address) => this.cdn.allows(address));
    if (!url) return media.url.startsWith('attachment:');
    const { pathname } = new URL(url);
    const contentType = media.content_type ?? undefined;
    this.add(url, {
      key: pathname,
      name: pathname.slice(pathname.lastIndexOf('/') + 1) || kind,
      kind: contentType && kind === 'photo' ? kindOf(contentType) : kind,
      contentType,
      ...dimensions(media),
      spoiler,
    });
    return true;
  }

  private add(url: string, file: Omit<Attachment, 'ref'>): void {
    const ref: FileRef = { url, source: { channel: this.message.channel_id, message: this.message.id } };
    if (!this.byPath.has(unsigned(url))) this.byPath.set(unsigned(url), { ref: JSON.stringify(ref), ...file });
  }
}

function dimensions({ width, height }: Media): Pick<Attachment, 'width' | 'height'> {
  return { width: width ?? undefined, height: height ?? undefined };
}

function kindOf(contentType = ''): Attachment['kind'] {
  if (/^image\/(?:png|jpeg|webp|gif)/.test(contentType)) return 'photo';
  if (contentType.startsWith('video/')) return 'video';
  return contentType.startsWith('audio/') ? 'audio' : 'file';
}
