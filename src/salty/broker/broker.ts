import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { WebSocket } from 'ws';
import type { Config } from '../../config/config.js';
import { UserError } from '../../config/user-error.js';
import { formatKey, type Identity } from '../../protocol/keys.js';
import type { Source } from '../../contract/adapter.js';
import { Failure, isFailure } from '../../contract/failure.js';
import { backoff } from '../../lanes/retry-policy.js';
import { Lease } from '../../store/lease.js';
import { advance, parsePage, skewOf, type Page, type Position, type Step } from './pages.js';
import { Chore } from '../inbox/job.js';
import { discover, type Published } from '../discovery/documents.js';
import { checkUrl } from '../discovery/guard.js';
import type { Salty } from '../parts.js';
import { BROKER_POSITION, DAY_MS, RESTORED_AT, seenKey } from '../records.js';
import { keepAlive } from '../hosted/user-inboxes.js';
import type { Target, Web } from '../discovery/web.js';

const PAGE = 100;
const MAX_PAGE_BYTES = 32 * 2 ** 20;
/** As long as a v1 message is accepted. A fresh message is remembered again once it has been opened. */
const SEEN_MS = { old: 31 * DAY_MS, fresh: DAY_MS };
const DOORBELL_RETRY_MS = 30_000;

/** Our own published document. Throws `UserError` when it has another key, and `Failure` when it cannot be had. */
export async function findOwnInbox(web: Web, config: Config, identity: Identity): Promise<Published> {
  const published = await discover(web, config.salty.hosts, config.address);
  const key = formatKey(identity.publicKey);
  if (published.key === key) return published;
  throw new UserError(
    `The bridge's key, ${key}, does not match the one published for ${config.address}, ${published.key}. ` +
      "Set salty.keyFile to that account's key file or, if the bridge has a key already, " +
      'run `saltbridge identity import --force FILE`.',
  );
}

/** Moves messages from a broker into our inbox. */
export class Broker {
  /** This process has made a poll, however it went. */
  hasPolled = false;
  private readonly chore: Chore;
  private restoredAt = 0;
  /** How far the broker's clock is ahead of ours. */
  private skewMs = 0;
  private found?: { endpoint: Target; at: number };
  private trouble?: { failure: Failure; count: number; until: number };

  constructor(private readonly salty: Salty) {
    this.chore = new Chore(salty.core, 'salty-broker', () => this.poll(), salty.context.signal);
  }

  /** The very first start waits for its poll, so that whatever is sent afterwards is not taken for old. */
  async start(): Promise<void> {
    const { store, directory } = this.salty.core;
    this.restoredAt = (await store.get<number>(RESTORED_AT)) ?? 0;
    if (!(await store.get(BROKER_POSITION))) {
      await store.update<Position>(BROKER_POSITION, (position) => position ?? { skipping: Date.now() });
      await this.chore.run();
    }
    this.chore.start(directory.config.salty.pollMs);
  }

  /** Holds the broker's WebSocket open as a doorbell, and shows in the status how polling goes. */
  async listen(source: Source): Promise<void> {
    const { signal } = source;
    const endpoint = await this.endpoint();
    let doorbell: WebSocket | undefined;
    let ringAt = 0;
    try {
      while (!signal.aborted) {
        if (this.trouble) throw this.trouble.failure;
        source.connected();
        if (!doorbell && Date.now() >= ringAt) {
          ringAt = Date.now() + DOORBELL_RETRY_MS;
          doorbell = (await this.openDoorbell(endpoint)).on('close', () => (doorbell = undefined));
        }
        await sleep(1000, undefined, { signal }).catch(() => {});
      }
    } finally {
      doorbell?.terminate();
      // What a GET has removed from the broker must be stored before the daemon exits.
      await this.chore.finished();
    }
  }

  private async openDoorbell(endpoint: Target): Promise<WebSocket> {
    const { anchor } = (await this.salty.core.store.get<Position>(BROKER_POSITION)) ?? {};
    const lookup = endpoint.trusted ? undefined : this.salty.web.dns.publicLookup;
    const options = { lookup, minVersion: 'TLSv1.2', handshakeTimeout: 10_000, maxPayload: 2 ** 20 } as const;
    const socket = new WebSocket(at(endpoint, (anchor?.id ?? 0) + 1).url, options);
    return socket
      .on('open', () => keepAlive(socket))
      .on('message', () => this.chore.ring())
      .on('error', () => socket.terminate());
  }

  private async poll(): Promise<void> {
    const { core, context, inbox } = this.salty;
    if (context.signal.aborted || (this.trouble && Date.now() < this.trouble.until)) return;
    const lease = await Lease.acquire(core.store, BROKER_POSITION);
    if (!lease) return;
    try {
      let position = (await core.store.get<Position>(BROKER_POSITION)) ?? {};
      for (let more = true; more && lease.held && !context.signal.aborted && !(await inbox.isFull());) {
        const step = advance(position, await this.fetchPage(position), this.skewMs);
        if (step.more || !isDeepStrictEqual(step.position, position)) await this.keep(step);
        ({ position, more } = step);
      }
      this.trouble = undefined;
    } catch (error) {
      if (!isFailure(error)) throw error;
      const count = (this.trouble?.count ?? 0) + 1;
      this.trouble = { failure: error, count, until: Date.now() + backoff(count, 100) };
      if (this.found) this.found.at = 0;
    } finally {
      this.hasPolled = true;
      await lease.release();
    }
  }

  private async fetchPage({ anchor }: Position): Promise<Page | undefined> {
    const target = at(await this.endpoint(), Math.max(1, anchor?.id ?? 1));
    target.url.searchParams.set('n', String(PAGE));
    const { status, headers, body } = await this.salty.web.get(target, MAX_PAGE_BYTES);
    this.skewMs = skewOf(headers.date);
    if (status === 404 || status === 204) return undefined;
    if (status !== 200) throw new Failure('retry', `the broker answers ${status}`);
    return parsePage(body);
  }

  /** Tries until Redis takes it, with or without the lease: the broker may have no other copy. */
  private async keep({ position, fresh, old }: Step): Promise<void> {
    const { core, inbox, roster } = this.salty;
    const tx = core.store.begin().evenWhenFull();
    for (const { hash } of old) tx.call('SET', seenKey(hash), 1, 'PX', SEEN_MS.old);
    for (const { hash, body, created } of fresh) {
      const envelope = { to: roster.address, body, at: Date.now(), stale: created < this.restoredAt + this.skewMs };
      tx.unless([seenKey(hash)], () => {
        inbox.add(tx, envelope).call('SET', seenKey(hash), 1, 'PX', SEEN_MS.fresh);
      });
    }
    tx.set(BROKER_POSITION, position);
    for (let failures = 0; ; failures++) {
      try {
        return await tx.commit();
      } catch {
        await sleep(backoff(failures, 100, 1000));
      }
    }
  }

  private async endpoint(): Promise<Target> {
    const { web, core, roster } = this.salty;
    const { config } = core.directory;
    if (this.found && Date.now() - this.found.at < config.salty.discoverySeconds * 1000) return this.found.endpoint;
    try {
      const { endpoint } = await findOwnInbox(web, config, roster.identityOf(roster.address));
      checkUrl(endpoint.url, endpoint.trusted);
      this.found = { endpoint, at: Date.now() };
    } catch (error) {
      if (error instanceof UserError) throw new Failure('paused', error.message);
      if (!this.found) throw error;
      this.found.at = Date.now();
    }
    return this.found.endpoint;
  }
}

function at({ url, trusted }: Target, index: number): Target {
  const positioned = new URL(url);
  positioned.searchParams.set('index', String(index));
  return { url: positioned, trusted };
}
