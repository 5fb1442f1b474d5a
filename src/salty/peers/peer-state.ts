import type { Config } from '../../config/config.js';
import type { Identity } from '../../protocol/keys.js';
import { laneOf } from '../../relay/delivery.js';
import type { Draft, Slot } from './unit-of-work.js';
import { conversationKey, peerKey, type Conversation, type Peer } from '../records.js';
import { oursOf, peerOf, type Roster } from '../addresses.js';

type PeerSettings = Config['salty']['peers'][string];

const AUTOMATIC: PeerSettings = { protocol: 'auto', dialect: 'auto', format: 'auto', key: undefined };

/** All that is known about one chat, open for change in a draft. */
export class Dossier {
  /** The peer's address. */
  readonly address: string;
  readonly ours: string;
  readonly settings: PeerSettings;

  private constructor(
    readonly draft: Draft,
    readonly chat: string,
    private readonly roster: Roster,
    config: Config,
    private readonly peerSlot: Slot<Peer>,
    private readonly conversationSlot: Slot<Conversation>,
  ) {
    this.address = peerOf(chat);
    this.ours = oursOf(chat, roster.address);
    this.settings = config.salty.peers[this.address] ?? AUTOMATIC;
  }

  static async open(draft: Draft, chat: string, roster: Roster, config: Config): Promise<Dossier> {
    const slots = await Promise.all([
      draft.load<Peer>(peerKey(peerOf(chat)), { chats: [] }),
      draft.load<Conversation>(conversationKey(chat), { ours: oursOf(chat, roster.address), channels: [], offers: [] }),
    ]);
    return new Dossier(draft, chat, roster, config, ...slots);
  }

  get identity(): Identity {
    return this.roster.identityOf(this.ours);
  }

  get isMember(): boolean {
    return this.roster.members.has(this.address);
  }

  get peer(): Readonly<Peer> {
    return this.peerSlot.value;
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
    for (const chat of this.peer.chats) this.draft.write((tx) => tx.wake(laneOf(`salty:${chat}`)));
  }

  drop(cause: string): void {
    this.draft.dropped.push({ from: this.address, cause });
  }
}
