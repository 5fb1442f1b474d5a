import { UserError } from '../../config/user-error.js';
import { formatKey, generateIdentity, identityFromSeed, type Identity } from '../../protocol/keys.js';
import type { Directory } from '../../rooms/directory.js';
import { chatIn } from '../../rooms/rooms.js';
import type { Store } from '../../store/store.js';
import { userAddress, Users } from '../users/users.js';

export interface Account {
  address: string;
  identity: Identity;
}

/** The user behind a nick, who is created on first use. */
export async function openAccount(store: Store, directory: Directory, nick: string): Promise<Account> {
  const address = userAddress(directory, nick);
  const users = new Users(store, directory);
  const user = await users.find(address);
  const seed = await store.update<Uint8Array>(`salty:terminal-key:${address}`, (stored) => {
    const identity = stored ? identityFromSeed(stored) : generateIdentity();
    if (!user || user.key === formatKey(identity.publicKey)) return identity.seed;
    throw new UserError(`${address} belongs to somebody with a Salty client of their own. Choose another nick.`);
  });
  const identity = identityFromSeed(seed);
  if (!user) await users.add({ address, key: formatKey(identity.publicKey), dialect: 'spec' });
  return { address, identity };
}

/** Joins the room, makes it the one that the user speaks to, and returns the address to write to. */
export async function enterRoom(directory: Directory, address: string, name: string): Promise<string> {
  const { rooms, config } = directory;
  const room = rooms.shared.find((shared) => shared.name === name);
  const bare = `salty:${address}`;
  const chat = chatIn(room ?? {}, bare);
  if (!room || rooms.current(chat) !== room) {
    await directory.join(name, bare, (changes) => (changes.current[chat] = name));
  }
  return room?.address ?? config.address;
}
