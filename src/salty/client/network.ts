import { Failure, isFailure } from '../../contract/failure.js';
import { Doorbell } from '../broker/doorbell.js';
import { advance, parsePage, type Position, type Step } from '../broker/pages.js';
import type { Published } from '../discovery/documents.js';
import type { Target, Web } from '../discovery/web.js';
import { ERROR_HEADER } from '../transport.js';

const CACHE_MS = 300_000;
const POST_MS = 10_000;
const PAGE = 50;
const MAX_PAGE_BYTES = 8 * 2 ** 20;

/** Other people's inboxes and the user's own, on a bridge or a broker. Throws only `Failure`. */
export class Network {
  private readonly found = new Map<string, { published: Published; until: number }>();
  private doorbell?: Doorbell;

  constructor(
    private readonly web: Web,
    private readonly discover: (address: string) => Promise<Published>,
  ) {}

  /** Carries on with the last document while discovery is down. */
  async find(address: string): Promise<Published> {
    const cached = this.found.get(address);
    if (cached && performance.now() < cached.until) return cached.published;
    const published = await this.discover(address).catch((error: unknown) => {
      if (cached && isFailure(error) && error.outcome === 'retry') return cached.published;
      throw error;
    });
    this.found.set(address, { published, until: performance.now() + CACHE_MS });
    return published;
  }

  /** Looks the address up again next time, since its key or its inbox may have changed. */
  doubt(address: string): void {
    const cached = this.found.get(address);
    if (cached) cached.until = 0;
  }

  async read(address: string, position: Position = {}): Promise<Step> {
    const { anchor, keeps } = position;
    const { status, body } = await this.web.get(await this.inboxAt(address, anchor?.id ?? 1), MAX_PAGE_BYTES);
    const isEmpty = status === 404 || status === 204;
    if (status !== 200 && (keeps || !isEmpty)) this.doubt(address);
    if (status !== 200 && !isEmpty) throw new Failure('retry', `the inbox of ${address} answers ${status}`);
    const page = isEmpty ? undefined : parsePage(body);
    const first = page?.items[0];
    // A position that was stored as a bare number has no hash to check.
    const known = anchor?.hash === '' && first?.id === anchor.id ? { ...anchor, hash: first.hash } : anchor;
    return advance({ ...position, anchor: known }, page);
  }

  /** Has `ring` called when something arrives, for as long as the inbox's WebSocket stays open. */
  async listen(address: string, { anchor }: Position = {}, ring: () => void): Promise<void> {
    this.doorbell ??= new Doorbell(this.web, ring);
    await this.doorbell.keepOpen(() => this.inboxAt(address, (anchor?.id ?? 0) + 1));
  }

  /** Only a saltbridge says that it does not know a message's session. */
  async post(address: string, body: string): Promise<'taken' | 'wrong-session' | 'refused'> {
    try {
      const { status, headers } = await this.web.post(
        (await this.find(address)).endpoint,
        body,
        AbortSignal.timeout(POST_MS),
      );
      if (status < 300) return 'taken';
      if (status !== 413 && !headers[ERROR_HEADER]) {
        throw new Failure('retry', `the inbox of ${address} answers ${status}`);
      }
      this.doubt(address);
      return headers[ERROR_HEADER] === 'wrong-session' ? 'wrong-session' : 'refused';
    } catch (error) {
      this.doubt(address);
      throw error;
    }
  }

  private async inboxAt(address: string, index: number): Promise<Target> {
    const { endpoint } = await this.find(address);
    const url = new URL(endpoint.url);
    url.searchParams.set('index', String(Math.max(1, index)));
    url.searchParams.set('n', String(PAGE));
    return { ...endpoint, url };
  }
}
