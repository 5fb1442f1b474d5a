import type { Readable } from 'node:stream';
import { StickerFormatType, type APIAttachment, type APIMessage, type APIStickerItem, type APIUser } from 'discord.js';
import { Failure, networkFailure, type Attachment } from 'saltbridge/adapter';
import { request } from 'undici';
import type { Api } from './api.js';

/** An attachment's `ref`. Stickers have no `source`, since their addresses last. */
export interface FileRef {
  url: string;
  source?: { channel: string; message: string; attachment: string };
}

const DISCORD_API = /^((canary|ptb)\.)?discord(app)?\.com$/;

/** Discord's file hosts. Another API server stands in for them, and then they are never contacted. */
export class Cdn {
  private readonly files: string;
  private readonly media: string;

  constructor(
    private readonly api: Api,
    apiUrl: string,
  ) {
    const { hostname, origin } = new URL(apiUrl);
    const real = DISCORD_API.test(hostname);
    this.files = real ? 'https://cdn.discordapp.com' : origin;
    this.media = real ? 'https://media.discordapp.net' : origin;
  }

  allows(url: string): boolean {
    return URL.canParse(url) && [this.files, this.media].includes(new URL(url).origin);
  }

  avatar({ id, avatar }: APIUser): string | undefined {
    return avatar ? `${this.files}/avatars/${id}/${avatar}.png` : undefined;
  }

  sticker({ id, format_type: format }: APIStickerItem): string {
    return format === StickerFormatType.GIF ? `${this.media}/stickers/${id}.gif` : `${this.files}/stickers/${id}.png`;
  }

  async download({ ref }: Attachment, signal: AbortSignal): Promise<Readable> {
    const { url, source } = JSON.parse(ref) as FileRef;
    const first = await this.fetch(url, signal);
    if (first) return first;
    // Addresses expire, and the message always has fresh ones.
    const fresh = source && (await this.findAgain(source, signal));
    const second = fresh && (await this.fetch(fresh.url, signal));
    if (second) return second;
    throw new Failure('refused', 'the file is no longer on Discord');
  }

  /** Follows no redirect. */
  private async fetch(url: string, signal: AbortSignal): Promise<Readable | undefined> {
    if (!this.allows(url)) throw new Failure('refused', "the file is not on one of Discord's own hosts");
    const { statusCode, body } = await request(url, { dispatcher: this.api.agent, signal }).catch((error: unknown) => {
      throw networkFailure("Discord's file host", error);
    });
    if (statusCode === 200) return body;
    await body.dump();
    if (statusCode === 429 || statusCode >= 500) {
      throw new Failure('retry', `Discord's file host answered ${statusCode}`);
    }
    return undefined;
  }

  private async findAgain(
    source: NonNullable<FileRef['source']>,
    signal: AbortSignal,
  ): Promise<APIAttachment | undefined> {
    const route = `/channels/${source.channel}/messages/${source.message}` as const;
    const message = await this.api.call<APIMessage>('GET', route, { signal });
    return [message, ...(message.message_snapshots ?? []).map((snapshot) => snapshot.message)]
      .flatMap(({ attachments }) => attachments)
      .find(({ id }) => id === source.attachment);
  }
}
