// `chat NICK`, on the operator's machine: the key and the state are in the bridge's store.
import { randomUUID } from 'node:crypto';
import type { Config } from '../../config/config.js';
import { suggestion } from '../../config/nearest.js';
import { UserError } from '../../config/user-error.js';
import { addressHash } from '../../protocol/address.js';
import { formatKey, generateIdentity, identityFromSeed, type Identity } from '../../protocol/keys.js';
import { Directory } from '../../rooms/directory.js';
import { chatIn } from '../../rooms/rooms.js';
import type { Store } from '../../store/store.js';
import { Dns } from '../discovery/dns.js';
import { fetchDocument } from '../discovery/documents.js';
import { Web } from '../discovery/web.js';
import { Master } from '../rollback/master.js';
import { userAddress, Users } from '../users/users.js';
import type { Account } from './account.js';
import { Network } from './network.js';
import { stateFrom, type State, type Storage } from './state.js';

const NOT_RUNNING = 'The bridge is not running. Start it with `npm start` or `saltbridge run`, in this folder.';

/** `run` is the run of Redis in which the state was last changed. */
type Stored = State & { run?: string };
type Claim = { id: string; room: string };

/** The user behind a nick, who is created on first use and put in the room. */
export async function openHostedUser(store: Store, config: Config, nick: string, wanted?: string): Promise<Account> {
  const directory = await Directory.load(store, config);
  const address = userAddress(directory, nick);
  const names = directory.rooms.shared.map(({ name }) => name);
  const room = wanted?.trim().toLowerCase() ?? names.find((name) => name === 'lobby');
  if (room !== undefined && !names.includes(room)) {
    throw new UserError(`There is no room "${room}".${suggestion(room, names)}`);
  }
  const listeners = await store.get<{ http: string }>('listeners');
  const network = listeners && networkAt(listeners.http);
  if (!network || !(await network.find(config.address).catch(() => undefined))) throw new UserError(NOT_RUNNING);

  const identity = await identityOf(store, directory, address);
  const moves = directory.rooms.current(`salty:${address}`)?.name !== room;
  const to = room ? await enterRoom(directory, address, room) : config.address;
  const displaced = room && to === config.address ? await claimChoice(store, address, room, moves) : undefined;
  return { address, identity, storage: await storageIn(store, address), network, to, room, displaced };
}

/** A nick speaks to one room through the bridge's own address, so the terminal that started last has the choice. */
async function claimChoice(store: Store, address: string, room: string, moves: boolean): Promise<Account['displaced']> {
  const key = `salty:terminal-room:${address}`;
  const { id } = await store.update<Claim>(key, (last) =>
    last?.room === room && !moves ? last : { id: randomUUID(), room },
  );
  return async () => {
    const latest = await store.get<Claim>(key);
    if (!latest || latest.id === id) return undefined;
    return `Another terminal has put ${address} in ${latest.room}. What you type is kept until this chat is started again.`;
  };
}

/** Goes straight to the listener, whatever the public URL is. */
function networkAt(listener: string): Network {
  const web = new Web(new Dns([]));
  return new Network(web, async (address) => ({
    ...(await fetchDocument(web, { url: new URL(listener), trusted: true }, address)),
    endpoint: { url: new URL(`${listener}/inbox/${addressHash(address)}`), trusted: true },
  }));
}

async function identityOf(store: Store, directory: Directory, address: string): Promise<Identity> {
  const users = new Users(store, directory);
  const user = await users.find(address);
  const seed = await store.update<Uint8Array>(`salty:terminal-key:${address}`, (stored) => {
    const identity = stored ? identityFromSeed(stored) : generateIdentity();
    if (!user || user.key === formatKey(identity.publicKey)) return identity.seed;
    throw new UserError(`${address} belongs to somebody with a Salty client of their own. Choose another nick.`);
  });
  const identity = identityFromSeed(seed);
  if (!user) await users.add({ address, key: formatKey(identity.publicKey), dialect: 'spec' });
  return identity;
}

/** Joins the room, makes it the one that the user speaks to, and returns the address to write to. */
async function enterRoom(directory: Directory, address: string, name: string): Promise<string> {
  const { rooms, config } = directory;
  const room = rooms.shared.find((shared) => shared.name === name);
  const bare = `salty:${address}`;
  const chat = chatIn(room ?? {}, bare);
  if (!room || rooms.current(chat) !== room) {
    await directory.join(name, bare, (changes) => (changes.current[chat] = name));
  }
  return room?.address ?? config.address;
}

/** Changes are transactions, so two terminals may share a nick. The position is also stored apart, for backups. */
async function storageIn(store: Store, address: string): Promise<Storage> {
  const [stateKey, positionKey] = [`salty:session-terminal:${address}`, `salty:terminal-position:${address}`];
  const next = (await store.get<number>(positionKey)) ?? 1;
  const position = next > 1 ? { anchor: { id: next - 1, hash: '' } } : undefined;
  const load = (stored?: State): State => stateFrom({ position, ...stored });
  const master = await Master.find(store);
  return {
    read: async () => load(await store.get<State>(stateKey)),
    async change<T>(edit: (state: State) => T): Promise<T> {
      let result!: T;
      const { run } = await master.describe();
      await store.update<Stored>(stateKey, (stored, tx) => {
        const state = load(stored);
        // Redis may have come back without its last writes, and with message keys that were used already.
        if ((stored?.run ?? run) !== run) for (const held of state.sessions) held.spent = true;
        result = edit(state);
        if (state.position?.anchor) tx.set(positionKey, state.position.anchor.id + 1);
        return { ...state, run };
      });
      return result;
    },
  };
}
