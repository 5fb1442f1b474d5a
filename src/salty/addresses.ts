import { addressHash } from '../protocol/address.js';
import { deriveIdentity, type Identity } from '../protocol/keys.js';
import type { Directory } from '../rooms/directory.js';
import type { Rooms } from '../rooms/rooms.js';

/** The id of the chat between a peer and one of our addresses. */
export function chatBetween(peer: string, ours: string, bridge: string): string {
  return ours === bridge ? peer : `${peer}/${ours}`;
}

export function peerOf(chat: string): string {
  return chat.split('/', 1)[0] ?? chat;
}

export function oursOf(chat: string, bridge: string): string {
  return chat.split('/')[1] ?? bridge;
}

interface Index {
  rooms: Rooms;
  byHash: Map<string, string>;
  members: Set<string>;
}

/** Which addresses are the bridge's, and which peers it has been told about, as the rooms are now. */
export class Addresses {
  /** The bridge's own address. A reload does not change it. */
  readonly address: string;
  private readonly derived = new Map<string, Identity>();
  private cached?: Index;

  constructor(
    private readonly directory: Directory,
    private readonly identity: Identity,
  ) {
    this.address = directory.config.address;
  }

  /** Peers who are named in a room, under `salty.peers` or in a permission. Everybody else is a stranger. */
  get members(): ReadonlySet<string> {
    return this.index.members;
  }

  ownAddress(hash: string): string | undefined {
    return this.index.byHash.get(hash);
  }

  isOurs(address: string): boolean {
    return this.index.byHash.has(addressHash(address));
  }

  identityOf(ours: string): Identity {
    if (ours === this.address) return this.identity;
    const identity = this.derived.get(ours) ?? deriveIdentity(this.identity, ours);
    this.derived.set(ours, identity);
    return identity;
  }

  private get index(): Index {
    const { rooms, config } = this.directory;
    if (this.cached?.rooms === rooms) return this.cached;
    const permitted = [...Object.keys(config.permissions), ...rooms.permissions.admins]
      .filter((user) => /^salty:[^*]+$/.test(user) && rooms.permissions.levelOf(user) !== 'blocked')
      .map((user) => user.slice('salty:'.length));
    return (this.cached = {
      rooms,
      byHash: new Map([this.address, ...rooms.addresses].map((address) => [addressHash(address), address])),
      members: new Set([...[...rooms.chatsOf('salty')].map(peerOf), ...Object.keys(config.salty.peers), ...permitted]),
    });
  }
}
