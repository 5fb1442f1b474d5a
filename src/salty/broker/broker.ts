import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Config } from '../../config/config.js';
import { UserError } from '../../config/user-error.js';
import { formatKey, type Identity } from '../../protocol/keys.js';
import type { Source } from '../../contract/adapter.js';
import { Failure, isFailure } from '../../contract/failure.js';
import { backoff } from '../../lanes/retry-policy.js';
import { Lease } from '../../store/lease.js';
import { advance, parsePage, skewOf, type Page, type Position, type Step } from './pages.js';
import { Job } from '../inbox/job.js';
import { discover, type Published } from '../discovery/documents.js';
import { checkUrl } from '../discovery/guard.js';
import { BROKER_POSITION, DAY_MS, RESTORED_AT, seenKey } from '../records.js';
import { Doorbell } from './doorbell.js';
import type { Target, Web } from '../discovery/web.js';
import type { Store } from '../../store/store.js';
import type { Directory } from '../../rooms/directory.js';
import type { Jobs } from '../../store/jobs.js';
import type { Logger } from 'pino';
import type { Addresses } from '../addresses.js';
import type { Inbox } from '../inbox/inbox.js';

const PAGE = 50;
const MAX_PAGE_BYTES = 32 * 2 ** 20;
/** As long as a v1 message is accepted. A fresh message is remembered again once it has been opened. */
const SEEN_MS = { old: 31 * DAY_MS, fresh: DAY_MS };

interface Deps {
  store: Store;
  directory: Directory;
  jobs: Jobs;
  log: Logger;
  addresses: Addresses;
  web: Web;
  inbox: Inbox;
  signal: AbortSignal;
}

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
  /** Polls come round at least this often, even to a process that another one takes most of them from. */
  readonly heartbeatMs: number;
  private alive?: () => void;
  private readonly job: Job;
  private restoredAt = 0;
  /** How far the broker's clock is ahead of ours. */
  private skewMs = 0;
  private found?: { endpoint: Target; at: number };
  private trouble?: { failure: Failure; count: number; until: number };

  constructor(private readonly deps: Deps) {
    this.job = new Job(deps, 'salty-broker', () => this.poll());
    this.heartbeatMs = deps.directory.config.salty.pollMs + 60_000;
  }

  /** The very first start waits for its poll, so that whatever is sent afterwards is not taken for old. */
  async start(): Promise<void> {
    const { store, directory } = this.deps;
    this.restoredAt = (await store.get<number>(RESTORED_AT)) ?? 0;
    if (!(await store.get(BROKER_POSITION))) {
      await store.update<Position>(BROKER_POSITION, (position) => position ?? { skipping: Date.now() });
      await this.job.run();
    }
    this.job.start(directory.config.salty.pollMs);
  }

  /** Holds the broker's WebSocket open as a doorbell, and shows in the status how polling goes. */
  async listen(source: Source): Promise<void> {
    const { signal } = source;
    this.alive = () => source.alive();
    const doorbell = new Doorbell(this.deps.web, () => this.job.ring());
    try {
      while (!signal.aborted) {
        if (this.trouble) throw this.trouble.failure;
        await doorbell.keepOpen(() => this.nextMessage());
        source.connected();
        await sleep(1000, undefined, { signal }).catch(() => {});
      }
    } finally {
      doorbell.close();
      // What a GET has removed from the broker must be stored before the daemon exits.
      await this.job.finished();
    }
  }

  private async nextMessage(): Promise<Target> {
    const { anchor } = (await this.deps.store.get<Position>(BROKER_POSITION)) ?? {};
    return at(await this.endpoint(), (anchor?.id ?? 0) + 1);
  }

  private async poll(): Promise<void> {
    const { store, signal, inbox } = this.deps;
    if (signal.aborted || (this.trouble && performance.now() < this.trouble.until)) return;
    const lease = await Lease.acquire(store, BROKER_POSITION);
    // Whoever has it answers for the polling.
    if (!lease) return this.alive?.();
    try {
      let position = (await store.get<Position>(BROKER_POSITION)) ?? {};
      for (let more = true; more && lease.held && !signal.aborted && !(await inbox.isFull());) {
        const step = advance(position, await this.fetchPage(position), this.skewMs);
        if (step.more || !isDeepStrictEqual(step.position, position)) await this.keep(step);
        this.alive?.();
        ({ position, more } = step);
      }
      this.trouble = undefined;
      this.alive?.();
    } catch (error) {
      if (!isFailure(error)) throw error;
      const count = (this.trouble?.count ?? 0) + 1;
      this.trouble = { failure: error, count, until: performance.now() + backoff(count, 100) };
      if (this.found) this.found.at = -Infinity;
    } finally {
      this.hasPolled = true;
      await lease.release();
    }
  }

  private async fetchPage({ anchor }: Position): Promise<Page | undefined> {
    const target = at(await this.endpoint(), Math.max(1, anchor?.id ?? 1));
    target.url.searchParams.set('n', String(PAGE));
    const { status, headers, body } = await this.deps.web.get(target, MAX_PAGE_BYTES);
    this.skewMs = skewOf(headers.date);
    if (status === 404 || status === 204) return undefined;
    if (status !== 200) throw new Failure('retry', `the broker answers ${status}`);
    return parsePage(body);
  }

  /** Tries until Redis takes it, with or without the lease: the broker may have no other copy. */
  private async keep({ position, fresh, old }: Step): Promise<void> {
    const { store, inbox, addresses } = this.deps;
    const tx = store.begin().evenWhenFull();
    for (const { hash } of old) tx.call('SET', seenKey(hash), 1, 'PX', SEEN_MS.old);
    // No message that is yet to come is from before the restore, even if the clock has been put back since.
    if (this.restoredAt > Date.now()) this.restoredAt = 0;
    for (const { hash, body, created } of fresh) {
      const envelope = { to: addresses.address, body, at: Date.now(), stale: created < this.restoredAt + this.skewMs };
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
    const { web, directory, addresses } = this.deps;
    const { config } = directory;
    if (this.found && performance.now() - this.found.at < config.salty.discoverySeconds * 1000) {
      return this.found.endpoint;
    }
    try {
      const { endpoint } = await findOwnInbox(web, config, addresses.identityOf(addresses.address));
      checkUrl(endpoint.url, endpoint.trusted);
      this.found = { endpoint, at: performance.now() };
    } catch (error) {
      if (error instanceof UserError) throw new Failure('paused', error.message);
      if (!this.found) throw error;
      this.found.at = performance.now();
    }
    return this.found.endpoint;
  }
}

function at({ url, trusted }: Target, index: number): Target {
  const positioned = new URL(url);
  positioned.searchParams.set('index', String(index));
  return { url: positioned, trusted };
}
