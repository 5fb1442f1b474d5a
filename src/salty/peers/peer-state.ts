import type { Config } from '../../config/config.js';
import type { Identity } from '../../protocol/keys.js';
import type { Dialect } from '../../protocol/ratchet/dialect.js';
import { laneOf } from '../../relay/delivery.js';
import type { UnitOfWork, Slot } from './unit-of-work.js';
import { conversationKey, peerKey, resendLane, type Conversation, type Format, type Peer } from '../records.js';
import { oursOf, peerOf, type Addresses } from '../addresses.js';

type PeerSettings = Config['salty']['peers'][string];

const AUTOMATIC: PeerSettings = { protocol: 'auto', dialect: 'auto', format: 'auto', key: undefined };

/** All that is known about one chat, open for change in a unit of work. */
export class PeerState {
  /** The peer's address. */
  readonly address: string;
  readonly ours: string;
  readonly settings: PeerSettings;

  private constructor(
    readonly work: UnitOfWork,
    readonly chat: string,
    private readonly addresses: Addresses,
    config: Config,
    private readonly peerSlot: Slot<Peer>,
    private readonly conversationSlot: Slot<Conversation>,
  ) {
    this.address = peerOf(chat);
    this.ours = oursOf(chat, addresses.address);
    this.settings = config.salty.peers[this.address] ?? AUTOMATIC;
  }

  static async open(
    work: UnitOfWork,
    chat: string,
    addresses: Addresses,
    config: Config,
    epoch: number,
  ): Promise<PeerState> {
    const slots = await Promise.all([
      work.load<Peer>(peerKey(peerOf(chat)), { chats: [] }),
      work.load<Conversation>(conversationKey(chat), {
        ours: oursOf(chat, addresses.address),
        channels: [],
        offers: [],
        epoch,
      }),
    ]);
    return new PeerState(work, chat, addresses, config, ...slots);
  }

  get identity(): Identity {
    return this.addresses.identityOf(this.ours);
  }

  get isMember(): boolean {
    return this.addresses.members.has(this.address);
  }

  get peer(): Readonly<Peer> {
    return this.peerSlot.value;
  }

  /** The one that we send in. Undefined until the peer has used either, and v2 is then offered. */
  get protocol(): Peer['protocol'] {
    return this.settings.protocol === 'auto' ? this.peer.protocol : this.settings.protocol;
  }

  get epoch(): number {
    return this.conversationSlot.value.epoch ?? 0;
  }

  /** For both directions. v1 has no dialect. */
  formatIn(dialect?: Dialect): Format {
    const format = this.peer.format ?? this.settings.format;
    if (format !== 'auto') return format;
    return dialect === 'go' ? 'plain' : 'markdown';
  }

  /** To be changed in place: once it has been asked for, it is written back. */
  get conversation(): Conversation {
    this.conversationSlot.changed = true;
    if (!this.peer.chats.includes(this.chat)) this.remember({ chats: [...this.peer.chats, this.chat] });
    return this.conversationSlot.value;
  }

  remember(facts: Partial<Peer>): void {
    if (Object.entries(facts).every(([name, value]) => this.peer[name as keyof Peer] === value)) return;
    Object.assign(this.peerSlot.value, facts);
    this.peerSlot.changed = true;
  }

  /** Lets the messages that are held for this peer try again. */
  release(): void {
    for (const chat of this.peer.chats) {
      this.work.write((tx) => tx.wake(resendLane(chat)).wake(laneOf(`salty:${chat}`)));
    }
  }

  drop(cause: string): void {
    this.work.dropped.push({ from: this.address, cause });
  }
}
