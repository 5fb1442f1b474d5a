import { equalBytes } from '../../protocol/bytes.js';
import { ProtocolError } from '../../protocol/errors.js';
import { formatLine, type Line } from '../../protocol/lines.js';
import { offer } from '../../protocol/ratchet/handshake.js';
import { encrypt, isNearlySpent } from '../../protocol/ratchet/session.js';
import { formatSealed, formatWire, parseWire, type WireMessage } from '../../protocol/ratchet/wire.js';
import type { Store } from '../../store/store.js';
import type { BrokerMessage } from '../users/users.js';
import type { Account } from './account.js';
import { Unavailable, type BridgeApi } from './bridge-api.js';
import { emptyState, retire, sendingSession, take, type State } from './state.js';

const OFFER_AGAIN_MS = 10_000;
const MAX_OFFERS = 4;

export interface Arrivals {
  /** How many messages the inbox had, of any kind. */
  count: number;
  lines: Line[];
  unreadable: number;
}

/**
 * A Salty v2 client for a hosted user. Every step is committed before it is acted on, so it can be stopped at any
 * moment, and two terminals with one nick cannot use a message key twice. Methods throw `Unavailable` or
 * `StoreError` while the bridge is away, and can then be called again.
 */
export class Client {
  private readonly stateKey: string;
  private readonly positionKey: string;
  /** The encrypted form of the text that `send` is working on. */
  private sending?: string;

  constructor(
    private readonly store: Store,
    private readonly api: BridgeApi,
    private readonly account: Account,
    /** The bridge's address, or a room's. */
    private readonly to: string,
  ) {
    this.stateKey = `salty:session-terminal:${account.address}`;
    this.positionKey = `salty:terminal-position:${account.address}`;
  }

  /** Reads one page of the inbox. Show its lines before anything else: they are not returned again. */
  async receive(): Promise<Arrivals> {
    const { value: position = 1, version } = await this.store.read<number>(this.positionKey);
    const page = await this.api.read(this.account.address, position);
    const last = page.at(-1);
    if (!last) return { count: 0, lines: [], unreadable: 0 };
    const messages = await Promise.all(page.map((message) => this.open(message)));

    const stored = await this.store.read<State>(this.stateKey);
    const state = stored.value ?? emptyState();
    const arrivals: Arrivals = { count: page.length, lines: [], unreadable: 0 };
    for (const message of messages) {
      try {
        if (message) arrivals.lines.push(...take(state, this.account.identity, message));
        else arrivals.unreadable++;
      } catch (error) {
        if (!(error instanceof ProtocolError)) throw error;
        if (error.code !== 'replayed') arrivals.unreadable++;
      }
    }
    const tx = this.store.begin().expect(this.positionKey, version).expect(this.stateKey, stored.version);
    tx.set(this.stateKey, state);
    tx.set(this.positionKey, last.id + 1);
    await tx.commit();
    return arrivals;
  }

  /** Posts what is due, offering a session if there is none. Resolves to whether there is one. */
  async connect(): Promise<boolean> {
    const state = await this.flush();
    const held = sendingSession(state, this.to);
    if (held && !isNearlySpent(held.session)) return true;
    if (state.offers.some(({ address, at }) => address === this.to && at > Date.now() - OFFER_AGAIN_MS)) return false;

    const key = await this.api.keyOf(this.to);
    if (!key) throw new Unavailable();
    const { pending, message } = offer(this.account.identity, this.account.address, key);
    await this.change((state) => {
      state.offers = [...state.offers, { address: this.to, pending, at: Date.now() }].slice(-MAX_OFFERS);
      state.outbox.push({ address: this.to, body: formatSealed(message, key) });
    });
    await this.flush();
    return false;
  }

  /** Resolves to false if there is no session after all. Until it is true, call it with the same text. */
  async send(text: string): Promise<boolean> {
    this.sending ??= await this.change((state) => {
      const held = sendingSession(state, this.to);
      if (!held) return undefined;
      const line = formatLine({ time: Date.now(), sender: this.account.address, text });
      const { session, message } = encrypt(held.session, line);
      held.session = session;
      return formatWire(message);
    });
    if (!this.sending) return false;
    const known = await this.api.post(this.to, this.sending);
    if (!known) await this.change((state) => retire(state, this.to));
    this.sending = undefined;
    return known;
  }

  private async flush(): Promise<State> {
    const state = (await this.store.get<State>(this.stateKey)) ?? emptyState();
    for (const { address, body } of state.outbox) {
      await this.api.post(address, body);
      await this.change((state) => (state.outbox = state.outbox.filter((other) => other.body !== body)));
    }
    return state;
  }

  /** Anybody can post to the inbox. This client takes Offers only from addresses that the bridge serves. */
  private async open({ payload }: BrokerMessage): Promise<WireMessage | undefined> {
    try {
      const message = parseWire(Buffer.from(payload, 'base64'), this.account.identity);
      if (message.type !== 'offer') return message;
      const key = await this.api.keyOf(message.address);
      return key && equalBytes(key, message.identityKey) ? message : undefined;
    } catch (error) {
      if (error instanceof ProtocolError) return undefined;
      throw error;
    }
  }

  private async change<T>(edit: (state: State) => T): Promise<T> {
    let result!: T;
    await this.store.update<State>(this.stateKey, (state = emptyState()) => {
      result = edit(state);
      return state;
    });
    return result;
  }
}
