import type { Readable } from 'node:stream';
import { StickerFormatType, type APIStickerItem, type APIUser } from 'discord.js';
import { Failure, networkFailure, type Attachment } from 'saltbridge/adapter';
import { request } from 'undici';
import type { Api } from './api.js';
import { isPassing } from './errors.js';

/** An attachment's `ref`. Stickers have no `source`, since their addresses last. */
export interface FileRef {
  url: string;
  source?: { channel: string; message: string };
}

const DISCORD_API = /^((canary|ptb)\.)?discord(app)?\.com$/;
/** Where Discord keeps its copies of pictures from other sites. */
const IMAGE_PROXY = /^https:\/\/images-ext-\d+\.discordapp\.net$/;

/** Discord's file hosts. Another API server stands in for them, and then they are never contacted. */
export class Cdn {
  private readonly real: boolean;
  private readonly files: string;
  private readonly media: string;

  constructor(
    private readonly api: Api,
    apiUrl: string,
  ) {
    const { hostname, origin } = new URL(apiUrl);
    this.real = DISCORD_API.test(hostname);
    this.files = this.real ? 'https://cdn.discordapp.com' : origin;
    this.media = this.real ? 'https://media.discordapp.net' : origin;
  }

  allows(url: string): boolean {
    if (!URL.canParse(url)) return false;
    const { origin } = new URL(url);
    return origin === this.files || origin === this.media || (this.real && IMAGE_PROXY.test(origin));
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
    const fresh = source && (await this.freshAddress(url, source, signal));
    const second = fresh && (await this.fetch(fresh, signal));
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

  private async freshAddress(
    url: string,
    { channel, message }: NonNullable<FileRef['source']>,
    signal: AbortSignal,
  ): Promise<string | undefined> {
    try {
      const data = await this.api.call('GET', `/channels/${channel}/messages/${message}`, { signal });
      return addressesIn(data).find((candidate) => unsigned(candidate) === unsigned(url));
    } catch (error) {
      if (isPassing(error)) throw error;
      return undefined;
    }
  }
}

/** The part of a file's address that never changes. */
export function unsigned(url: string): string {
  return url.split('?', 1)[0] ?? url;
}

/** Files can be attached, forwarded, or part of an embed or a component. */
function addressesIn(data: unknown): string[] {
  return Object.entries(typeof data === 'object' ? (data ?? {}) : {}).flatMap(([key, value]) =>
    typeof value === 'string' && key.endsWith('url') ? [value] : addressesIn(value),
  );
}
