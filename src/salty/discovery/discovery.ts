import { LRUCache } from 'lru-cache';
import { domainOf } from '../../config/names.js';
import type { Directory } from '../../rooms/directory.js';
import { Failure } from '../../contract/failure.js';
import { discover, type Contact } from './documents.js';
import { limiter } from '../limiter.js';
import type { Addresses } from '../addresses.js';
import type { Users } from '../users/users.js';
import type { Web } from './web.js';

/** The least time between two look-ups of one address. */
const PAUSE_MS = 1000;
const RECHECK_MS = 30_000;
const MAX_STRANGERS_AT_ONCE = 20;

interface Entry {
  /** The last document, and when it was asked for. */
  found?: { contact: Contact; at: number };
  triedAt: number;
  failure?: Failure;
  pending?: Promise<void>;
}

/** Finds peers' keys and endpoints, and caches them. */
export class Discovery {
  private readonly members = new LRUCache<string, Entry>({ max: 50_000 });
  private readonly strangers = new LRUCache<string, Entry>({ max: 1000 });
  private readonly strangerRate;
  private strangersAtOnce = 0;

  constructor(
    private readonly directory: Directory,
    private readonly addresses: Addresses,
    private readonly users: Users,
    private readonly web: Web,
  ) {
    this.strangerRate = limiter(directory.config.salty.limits.discoveryRate);
  }

  /** A document that was asked for at `since` or later. Throws `Failure`. */
  async lookup(address: string, since: number = this.freshSince): Promise<Contact> {
    const near = [domainOf(this.addresses.address), 'localhost'].includes(domainOf(address));
    const hosted = near && (await this.hosted(address));
    if (hosted) return hosted;
    const entry = this.cached(address) ?? { triedAt: 0 };
    since = Math.min(since, Date.now());
    if (entry.found && entry.found.at >= since) return entry.found.contact;
    await (entry.pending ?? this.refresh(address, entry));
    if (entry.found && entry.found.at >= since) return entry.found.contact;
    throw entry.failure ?? new Failure('wait', `waiting to look up ${address}`, { retryAfterMs: PAUSE_MS });
  }

  /** For sending, which carries on with the last document while discovery is down. */
  async lastKnown(address: string): Promise<Contact> {
    const entry = this.cached(address);
    if (entry?.found && entry.failure) {
      if (Date.now() - entry.triedAt > RECHECK_MS) this.doubt(address);
      return entry.found.contact;
    }
    try {
      return await this.lookup(address);
    } catch (error) {
      if (entry?.found) return entry.found.contact;
      throw error;
    }
  }

  /** Looks again in the background, since the endpoint may have moved. */
  doubt(address: string): void {
    this.lookup(address, Date.now()).catch(() => {});
  }

  private cached(address: string): Entry | undefined {
    const entry = this.members.get(address) ?? this.strangers.get(address);
    if (entry && entry.triedAt > Date.now()) {
      // The clock was put back, so the entry is older than it seems.
      entry.triedAt = 0;
      if (entry.found) entry.found.at = 0;
    }
    return entry;
  }

  private get freshSince(): number {
    return Date.now() - this.directory.config.salty.discoverySeconds * 1000;
  }

  private async hosted(address: string): Promise<Contact | undefined> {
    if (this.addresses.isOurs(address)) throw new Failure('refused', `${address} is the bridge itself`);
    const user = await this.users.find(address);
    if (user) return { key: user.key, dialect: user.dialect };
    if (domainOf(address) !== 'localhost' || this.directory.config.salty.hosts.localhost) return undefined;
    throw new Failure('paused', `there is no user ${address} yet; \`saltbridge chat\` or \`user add\` creates one`);
  }

  private refresh(address: string, entry: Entry): Promise<void> | undefined {
    const at = Date.now();
    if (at - entry.triedAt < PAUSE_MS) return undefined;
    const stranger = !this.addresses.members.has(address);
    if (stranger && (this.strangersAtOnce >= MAX_STRANGERS_AT_ONCE || !this.strangerRate.allow())) {
      throw new Failure('wait', 'too many strangers are being looked up', { retryAfterMs: 5000 });
    }
    const ask = async (): Promise<void> => {
      try {
        entry.found = { contact: await discover(this.web, this.directory.config.salty.hosts, address), at };
        entry.failure = undefined;
      } catch (error) {
        entry.failure = error as Failure;
        if (entry.failure.outcome !== 'retry') entry.found = undefined;
      }
      entry.pending = undefined;
      this.strangersAtOnce -= Number(stranger);
    };
    this.strangersAtOnce += Number(stranger);
    entry.triedAt = at;
    (stranger ? this.strangers : this.members).set(address, entry);
    return (entry.pending = ask());
  }
}
