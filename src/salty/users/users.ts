import { EventEmitter } from 'node:events';
import { domainOf } from '../../config/names.js';
import { UserError } from '../../config/user-error.js';
import { addressHash, parseAddress } from '../../protocol/address.js';
import type { Dialect } from '../../protocol/ratchet/dialect.js';
import { laneOf } from '../../relay/delivery.js';
import type { Directory } from '../../rooms/directory.js';
import type { Store } from '../../store/store.js';
import { Locks } from '../peers/locks.js';
import { conversationKey, DAY_MS, peerKey, signerKey, type Conversation, type Peer } from '../records.js';
import { isWanted } from '../sessions/sessions.js';
import { readStreams } from '../streams.js';

const USERS = 'salty:users';
const PAGE_BYTES = 64 * 1024;
const KEEP_MS = 30 * DAY_MS;

export interface User {
  address: string;
  key: string;
  dialect?: Dialect;
}

/** A message as brokers show it. `id` is its position, from 1. */
export interface BrokerMessage {
  id: number;
  topic: { name: string; seq: number; created: string };
  payload: string;
  created: string;
}

/** The address that a nick has on this bridge. Throws unless a user may have it. */
export function userAddress({ config, rooms }: Directory, nick: string): string {
  if (config.salty.inbox !== 'hosted') {
    throw new UserError('With `salty.inbox: broker` the bridge has no domain of its own, so it cannot host users.');
  }
  const domain = domainOf(config.address);
  const address = parseAddress(nick.includes('@') ? nick : `${nick.trim()}@${domain}`);
  if (domainOf(address) !== domain) throw new UserError(`This bridge hosts only addresses at ${domain}.`);
  if (address === config.address || rooms.addresses.includes(address)) {
    throw new UserError(`${address} is one of the bridge's own addresses. Choose another nick.`);
  }
  return address;
}

/** People whose discovery document and inbox the bridge hosts. It cannot read what they are sent. */
export class Users {
  /** Emits an address when this process has put something in its inbox. */
  readonly arrivals = new EventEmitter().setMaxListeners(0);
  private readonly locks = new Locks();

  constructor(
    private readonly store: Store,
    private readonly directory: Directory,
  ) {}

  find(address: string): Promise<User | undefined> {
    return this.byHash(addressHash(address));
  }

  byHash(hash: string): Promise<User | undefined> {
    return this.store.getField<User>(USERS, hash);
  }

  async list(): Promise<User[]> {
    return [...(await this.store.getFields<User>(USERS)).values()].sort((a, b) => a.address.localeCompare(b.address));
  }

  async add(user: User): Promise<void> {
    const tx = this.store.begin().setField(USERS, addressHash(user.address), user);
    // The Go client's v1 messages are known only by their key.
    tx.set(signerKey(user.key), user.address);
    await tx.wake(laneOf(`salty:${user.address}`)).commit();
  }

  /** The position stays, so that a client that is added again does not wait for one that is far ahead. */
  async remove(address: string): Promise<void> {
    await this.store.begin().call('HDEL', USERS, addressHash(address)).call('DEL', inboxKey(address)).commit();
  }

  async deliver(address: string, body: Uint8Array): Promise<void> {
    const inbox = inboxKey(address);
    const entry = this.store.sealer.seal(inbox, { body, at: Date.now() });
    const { userMessages } = this.directory.config.salty.limits;
    await this.locks.hold([address], () =>
      this.store.update<number>(positionKey(address), (last = 0, tx) => {
        tx.call('XADD', inbox, 'MAXLEN', userMessages, `${last + 1}-0`, 'entry', entry).call('PEXPIRE', inbox, KEEP_MS);
        return last + 1;
      }),
    );
    this.arrivals.emit(address);
  }

  /** After a restore or a rollback, a client may be past the stored position, and would miss what is put before its own. */
  async skipPositions(): Promise<void> {
    for (const { address } of await this.list()) {
      await this.store.update<number>(positionKey(address), (last = 0, tx) => {
        tx.evenWhenFull();
        return Math.max(last, Date.now());
      });
    }
  }

  async lastPosition(address: string): Promise<number> {
    return (await this.store.get<number>(positionKey(address))) ?? 0;
  }

  /** A page, which may end early because of its size. */
  async read(address: string, from: number, count: number): Promise<BrokerMessage[]> {
    const name = inboxKey(address);
    const range = { name, from: String(from), count, bytes: PAGE_BYTES };
    // One at a time, so that many readers cannot take a turn of the event loop together.
    const [entries = []] = await this.locks.hold([name], () => readStreams(this.store, range));
    return entries.map(([position, entry]) => {
      const { body, at } = this.store.sealer.open<{ body: Uint8Array; at: number }>(name, entry);
      return brokerMessage(address, parseInt(position), body, at);
    });
  }

  /** Our Offers that the user has yet to answer, each as if it were the message at `position`. */
  async waitingOffers(address: string, position: number): Promise<BrokerMessage[]> {
    const { chats = [] } = (await this.store.get<Peer>(peerKey(address))) ?? {};
    const conversations = await Promise.all(chats.map((chat) => this.store.get<Conversation>(conversationKey(chat))));
    return conversations.flatMap((conversation) => {
      const offer = conversation?.offers.at(-1);
      if (!conversation || !offer?.body || offer.early.length > 0 || !isWanted(conversation, offer)) return [];
      return brokerMessage(address, position, Buffer.from(offer.body), Date.now());
    });
  }
}

function brokerMessage(address: string, id: number, body: Uint8Array, at: number): BrokerMessage {
  const created = new Date(at).toISOString();
  const topic = { name: addressHash(address), seq: id, created };
  return { id, topic, payload: Buffer.from(body).toString('base64'), created };
}

function inboxKey(address: string): string {
  return `salty:user-inbox:${address}`;
}

function positionKey(address: string): string {
  return `salty:user-position:${address}`;
}
