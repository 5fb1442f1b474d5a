import type { Readable } from 'node:stream';
import { LRUCache } from 'lru-cache';
import { Failure, type Attachment, type Upload } from 'saltbridge/adapter';
import { path, type Client } from './client.js';
import { asCount, asString } from './events.js';
import { ignoring, isRefusal } from './failures.js';
import { redirectOf, type PublicWeb } from './public-web.js';

/** In front of a `ref`, it asks for a small copy. */
export const THUMBNAIL = 'thumbnail:';
const LIMIT_MEMORY_MS = 600_000;

export function parseMxc(url: unknown): [server: string, id: string] | undefined {
  const [, server, id] = /^mxc:\/\/([a-z0-9[][\w.:\]-]{0,254})\/([\w-]{1,255})$/i.exec(asString(url) ?? '') ?? [];
  return server && id ? [server, id] : undefined;
}

/** The homeserver's store of files. The bridge asks no other server, whichever one a file's address names. */
export class Media {
  private readonly limit = new LRUCache<'bytes', number>({ max: 1, ttl: LIMIT_MEMORY_MS });

  constructor(
    private readonly client: Client,
    private readonly web: PublicWeb,
  ) {}

  async download({ ref }: Attachment, signal: AbortSignal): Promise<Readable> {
    const small = ref.startsWith(THUMBNAIL);
    const [server, id] = parseMxc(small ? ref.slice(THUMBNAIL.length) : ref) ?? [];
    if (!server || !id) throw new Failure('refused', 'it has no Matrix address');
    const url = path`/client/v1/media/${small ? 'thumbnail' : 'download'}/${server}/${id}`;
    const query = small ? { width: 96, height: 96, method: 'crop' } : {};
    let response = await this.client.open('GET', url, { signal, query });
    // Some homeservers hand over to a content network, which must not get the token.
    const elsewhere = redirectOf(response);
    if (elsewhere) response = await response.body.dump().then(() => this.web.get(elsewhere, signal));
    if (response.statusCode !== 200) await this.client.read(response).catch(ignoring(400, 403, 404, 413));
    else return response.body;
    throw new Failure('refused', 'the homeserver does not have it');
  }

  /** Resolves to the `mxc` address. */
  async upload(file: Pick<Upload, 'name' | 'size' | 'contentType' | 'open'>, signal: AbortSignal): Promise<string> {
    const refused = (cause: string): Failure => new Failure('refused', cause, { extra: 'files' });
    // Synapse hangs up on a body that is too large, which would look like an outage.
    if (file.size > (await this.maxBytes(signal))) throw refused('The file is over the limit of the homeserver');
    const type = /^[\w.+-]+\/[\w.+-]+/.exec(file.contentType ?? '')?.[0] ?? 'application/octet-stream';
    const headers = { 'content-type': type, 'content-length': String(file.size) };
    const request = { signal, headers, query: { filename: file.name }, body: file.open() };
    try {
      const url = asString((await this.client.call('POST', '/media/v3/upload', request)).content_uri);
      if (url) return url;
      throw refused('The homeserver gave no address for the file');
    } catch (error) {
      // A full quota is among these, and must not hold up the text.
      const { status } = error as { status?: number };
      throw isRefusal(error, 400, 413) || status === 403 ? refused((error as Error).message) : error;
    } finally {
      request.body.destroy();
    }
  }

  private async maxBytes(signal: AbortSignal): Promise<number> {
    const known = this.limit.get('bytes');
    if (known) return known;
    const config = await this.client.call('GET', '/client/v1/media/config', { signal }).catch(ignoring(400, 404));
    const bytes = asCount(config?.['m.upload.size']) ?? Infinity;
    this.limit.set('bytes', bytes);
    return bytes;
  }
}
