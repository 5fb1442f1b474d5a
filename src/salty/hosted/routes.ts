// The public face of a hosted bridge: discovery documents, and the inboxes of its own addresses.
import { setTimeout as sleep } from 'node:timers/promises';
import { ProtocolError } from '../../protocol/errors.js';
import { formatKey } from '../../protocol/keys.js';
import { isWire } from '../../protocol/ratchet/wire.js';
import type { HttpRequest, HttpResponse, Route } from '../../contract/route.js';
import { StoreError } from '../../store/errors.js';
import { WELL_KNOWN } from '../discovery/documents.js';
import { isInSession, openEnvelope, type Envelope, type Incoming } from '../inbox/envelopes.js';
import { limiter, Slots } from '../limiter.js';
import { Locks } from '../peers/locks.js';
import { OutageHold } from './outage.js';
import { peerKey, type Peer } from '../records.js';
import { ACCEPTED, CORS, json, NOT_FOUND, refusal, refuseUpgrade, tooLarge, tryLater } from './responses.js';
import { memberClaimedBy } from '../inbox/signers.js';
import { ERROR_HEADER } from '../transport.js';
import { MAX_USER_BYTES, UserInboxes } from './user-inboxes.js';
import type { User } from '../users/users.js';
import type { Store } from '../../store/store.js';
import type { Directory } from '../../rooms/directory.js';
import type { Addresses } from '../addresses.js';
import type { Users } from '../users/users.js';
import type { Peers } from '../peers/peers.js';
import type { Inbox } from '../inbox/inbox.js';

export const INBOX = '/inbox/';
const MAX_BODY_BYTES = 64 * 1024;
/** The most that brokers take, so no client's v1 message is usually longer. */
const USUAL_BYTES = 8192;
const ALL_STRANGERS = 5;
const TOO_FAST = 'Too many requests.';

interface Deps {
  store: Store;
  directory: Directory;
  addresses: Addresses;
  users: Users;
  peers: Peers;
  inbox: Inbox;
  signal: AbortSignal;
  dropped: (from: string, cause: string) => void;
}

export function hostedRoutes(deps: Deps): Route[] {
  const door = new Door(deps);
  const preflight = (): HttpResponse => ({ status: 204, headers: CORS });
  return [
    { method: 'GET', prefix: WELL_KNOWN, handle: (request) => door.document(request) },
    { method: 'POST', prefix: INBOX, handle: (request) => door.post(request) },
    {
      method: 'GET',
      prefix: INBOX,
      handle: (request) => door.read(request),
      upgrade: (...upgrade) => door.stream(...upgrade),
    },
    { method: 'OPTIONS', prefix: WELL_KNOWN, handle: preflight },
    { method: 'OPTIONS', prefix: INBOX, handle: preflight },
  ];
}

/** An inbox's id is the hash of its address, as in the name of the discovery document. */
class Door {
  private readonly rates;
  private readonly userInboxes: UserInboxes;
  private readonly outage: OutageHold;
  private readonly costly = { slots: new Slots(100, 100), turns: new Locks() };

  constructor(private readonly deps: Deps) {
    const { memberRate, strangerRate, requestRate } = deps.directory.config.salty.limits;
    this.rates = {
      member: limiter(memberRate),
      claimed: limiter(strangerRate),
      stranger: limiter(strangerRate),
      allStrangers: limiter(strangerRate * ALL_STRANGERS),
      request: limiter(requestRate),
    };
    this.userInboxes = new UserInboxes(deps.users, deps.signal);
    this.outage = new OutageHold(deps.signal);
  }

  async document({ path, client }: HttpRequest): Promise<HttpResponse> {
    const { addresses, directory } = this.deps;
    const hash = /^([0-9a-f]{64})\.json$/.exec(path)?.[1];
    if (!hash) return NOT_FOUND;
    if (!this.allowRequest(hash, `${client} discover`)) return tryLater(TOO_FAST, 429);
    const found = await this.find(hash);
    if (!found) return NOT_FOUND;
    const { publicUrl, http } = directory.config;
    const endpoint = `${publicUrl ?? `http://127.0.0.1:${http.port}`}${INBOX}${hash}`;
    if (typeof found !== 'string') return json({ endpoint, key: found.key, dialect: found.dialect });
    return json({ endpoint, key: formatKey(addresses.identityOf(found).publicKey), dialect: 'spec' });
  }

  async post(request: HttpRequest): Promise<HttpResponse> {
    const { path, client } = request;
    if (!this.allowRequest(path, `${client} post`)) return tryLater(TOO_FAST);
    const body = await request.body(MAX_BODY_BYTES);
    if (!body) return tooLarge(this.deps.addresses.ownAddress(path) ? MAX_BODY_BYTES : MAX_USER_BYTES);
    try {
      return await this.outage.run(client, async () => {
        const to = await this.find(path);
        if (!to) return refusal('There is no such inbox.');
        return typeof to === 'string'
          ? this.store({ to, body, at: Date.now() }, client)
          : this.userInboxes.post(to, body);
      });
    } catch (error) {
      if (error instanceof StoreError) return tryLater('The message cannot be stored just now.');
      throw error;
    }
  }

  async read(request: HttpRequest): Promise<HttpResponse> {
    if (!this.rates.request.allow(request.client)) return tryLater(TOO_FAST, 429);
    const user = await this.deps.users.byHash(request.path);
    return user ? this.userInboxes.read(user, request) : NOT_FOUND;
  }

  async stream(...[request, raw, socket, head]: Parameters<NonNullable<Route['upgrade']>>): Promise<void> {
    if (!this.rates.request.allow(request.client)) return refuseUpgrade(socket, 429);
    const user = await this.deps.users.byHash(request.path);
    if (!user) return refuseUpgrade(socket, 404);
    await this.userInboxes.stream(user, request, raw, socket, head);
  }

  /** Our own addresses are known without a look in the store, and their inboxes have limits of their own. */
  private allowRequest(hash: string, bucket: string): boolean {
    return this.deps.addresses.ownAddress(hash) !== undefined || this.rates.request.allow(bucket);
  }

  private async find(hash: string): Promise<string | User | undefined> {
    const { addresses, users, directory } = this.deps;
    const found = addresses.ownAddress(hash) ?? (await users.byHash(hash));
    if (found) return found;
    // Another daemon may have made the address a moment ago.
    await directory.refresh();
    return addresses.ownAddress(hash);
  }

  private async store(envelope: Envelope, client: string): Promise<HttpResponse> {
    const { inbox, dropped } = this.deps;
    try {
      const incoming = await this.open(envelope, client);
      const member = incoming && (await memberClaimedBy(this.deps, incoming));
      if (!incoming || !(await this.admit(incoming, member, client))) return tryLater(TOO_FAST);
      const queue = member ? 'main' : 'strangers';
      if (await inbox.isFull(queue)) return tryLater('The inbox is full.');
      await inbox.put(incoming, queue);
      return ACCEPTED;
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      dropped(client, error.message);
      return refusal(error.message, { [ERROR_HEADER]: error.code });
    }
  }

  /**
   * A long v1 message is costly to open, and its sender is not known before. Such messages take turns, and get a
   * quarter of the daemon's time at most. Resolves to undefined when too many are waiting.
   */
  private async open(envelope: Envelope, client: string): Promise<Incoming | undefined> {
    const open = (): Promise<Incoming> => openEnvelope(envelope, this.deps.addresses, this.deps.peers);
    if (envelope.body.length <= USUAL_BYTES || isWire(envelope.body)) return open();
    const release = this.costly.slots.take(client);
    if (!release) return undefined;
    return this.costly.turns.hold([''], async () => {
      const started = performance.now();
      try {
        return await open();
      } finally {
        await sleep(3 * (performance.now() - started));
        release();
      }
    });
  }

  /** Members and strangers draw on separate limits, even from one client address. */
  private async admit(incoming: Incoming, member: string | undefined, client: string): Promise<boolean> {
    const { rates } = this;
    if (!member) return rates.stranger.allow(client) && rates.allStrangers.allow();
    // Anybody can put a member's address in an Offer or a v1 message.
    const proven =
      isInSession(incoming) || (incoming.message.type === 'v1' && (await this.isPinned(member, incoming.key)));
    return (proven ? rates.member : rates.claimed).allow(`${client} ${member}`);
  }

  private async isPinned(address: string, key: string): Promise<boolean> {
    return (await this.deps.store.get<Peer>(peerKey(address)))?.key === key;
  }
}
