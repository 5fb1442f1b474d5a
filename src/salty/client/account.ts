import { UserError } from '../../config/user-error.js';
import { parsePublicKey, type Identity } from '../../protocol/keys.js';
import type { Network } from './network.js';
import type { Storage } from './state.js';

/** All that the client needs, whether the key is in a file or in the bridge's store. */
export interface Account {
  address: string;
  identity: Identity;
  storage: Storage;
  network: Network;
  /** The address to write to: the bridge's, or a room's. */
  to: string;
  /** The room that the lines are for, where that is known. */
  room?: string;
  /** Why lines would no longer reach `room`, if that is so. */
  displaced?(): Promise<string | undefined>;
}

/** A peer's published key, which is pinned on first use. Throws `UserError` if it is not the pinned one. */
export async function pinnedKey({ storage, network }: Account, address: string): Promise<Uint8Array> {
  const { key } = await network.find(address);
  const pinned = (await storage.read()).pins[address] ?? (await storage.change(({ pins }) => (pins[address] ??= key)));
  if (pinned === key) return parsePublicKey(key);
  throw new UserError(
    `The key of ${address} has changed from ${pinned} to ${key}, so nothing is sent to it. ` +
      `Ask its operator whether the new key is theirs. If it is, start once with --trust ${key}`,
  );
}

/** Pins the key that the user has been given for the peer, if it is the published one. */
export async function trust({ storage, network, to }: Account, key: string): Promise<void> {
  if ((await storage.read()).pins[to] === key) return;
  const published = await network.find(to);
  if (published.key !== key) {
    throw new UserError(`${to} publishes the key ${published.key}, and not the one after --trust.`);
  }
  await storage.change(({ pins }) => (pins[to] = key));
}
