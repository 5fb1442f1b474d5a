// Rooms and their members, for chat commands, the command line and the page. Everything throws `UserError`.
import { closest, distance } from 'fastest-levenshtein';
import { withDeadline } from '../config/deadline.js';
import { checkName, parseChat, splitChat } from '../config/names.js';
import { suggestion } from '../config/nearest.js';
import type { Member } from '../config/schema.js';
import { UserError } from '../config/user-error.js';
import type { Adapter } from '../contract/adapter.js';
import { Failure, isFailure } from '../contract/failure.js';
import { tell } from '../relay/delivery.js';
import { problemWithChat, type ConfiguredAdapter } from '../relay/host/load.js';
import { cleanTitle } from '../relay/inbound/clean.js';
import type { Directory } from '../rooms/directory.js';
import { keepName, readNamed, readNames } from '../rooms/names.js';
import { bareChat, chatIn, type Room } from '../rooms/rooms.js';
import type { Store } from '../store/store.js';

const LOOK_UP_MS = 10_000;

/** What it takes to check an id that a person has typed. */
export interface AdapterIds {
  names: string[];
  normalise(id: string): string;
  problemWithChat(chat: string): string | undefined;
  get(name: string): { adapter: Pick<Adapter, 'describeChat'> } | undefined;
}

interface Parts {
  store: Store;
  directory: Directory;
}

type TypedParts = Parts & { adapters: AdapterIds };

export interface RoomListing {
  name: string;
  open: boolean;
  address?: string;
  members: (Member & { title?: string; inFile: boolean })[];
}

export interface Creating {
  /** The room is meant to be new, however near its name is to another's. */
  create?: boolean;
  /** What to add to the command to say so. */
  hint?: string;
}

export async function listRooms({ store, directory }: Parts): Promise<RoomListing[]> {
  const titles = await readNames(store, directory.rooms.chats);
  return directory.rooms.shared.map(({ name, open, address, members }) => ({
    name,
    open,
    address,
    members: members.map((member) => ({ ...member, chat: bareChat(member.chat), title: titles.get(member.chat) })),
  }));
}

export function findRoom({ rooms }: Directory, typed: string): Room {
  const name = typed.toLowerCase();
  const room = rooms.get(name);
  if (room && !room.portal) return room;
  const known = rooms.shared.map(({ name }) => name);
  throw new UserError(`There is no such room.${suggestion(name.slice(0, 64), known)}`);
}

/** The name of a room to link to, which may be new unless it looks like a slip of the finger. */
export function roomToLink({ rooms }: Directory, typed: string, { create, hint }: Creating): string {
  const name = checkName(typed);
  if (create || rooms.get(name)) return name;
  const letters = (text: string): string => text.replace(/\d/g, '');
  const known = rooms.shared.map((room) => room.name);
  // One more of a numbered series is meant.
  if (known.length === 0 || known.some((other) => letters(other) === letters(name))) return name;
  const near = closest(name, known);
  if (distance(near, name) > (name.length > 4 ? 2 : 1)) return name;
  const how = hint ? ` To make a new room of that name, add ${hint}.` : '';
  throw new UserError(`There is no room "${name}". Did you mean "${near}"?${how}`);
}

/** Checks a chat, puts it in a room and tells it so. Resolves to what to tell whoever asked. */
export async function inviteChat(
  { store, directory, adapters }: TypedParts,
  typedRoom: string,
  typedChat: string,
  { by = 'The operator', ...creating }: Creating & { by?: string } = {},
): Promise<string> {
  const name = roomToLink(directory, typedRoom, creating);
  const chat = adapters.normalise(parseChat(typedChat, adapters.names));
  const problem = adapters.problemWithChat(chat);
  if (problem) throw new UserError(problem);
  const room = directory.rooms.get(name);
  if (room && memberOf(room, chat)) return `${await readNamed(store, chat)} is in ${name} already.`;
  const { title, doubt = '' } = await lookUp(adapters, chat);
  await directory.join(name, chat, (_, tx) => {
    keepName(tx, chat, title && cleanTitle(title));
    tell(tx, chatIn(room ?? {}, chat), `${by} added this chat to the room ${name}. Send !help for what you can do.`);
  });
  return `Added ${await readNamed(store, chat)} to ${room ? name : `a new room, ${name}`}.${doubt}`;
}

export async function kickChat(parts: TypedParts, typedRoom: string, typedChat: string): Promise<string> {
  const { store, directory, adapters } = parts;
  const room = findRoom(directory, typedRoom);
  // As it is listed, it is found even when its adapter is gone.
  const chat = memberOf(room, typedChat) ? typedChat : adapters.normalise(parseChat(typedChat, adapters.names));
  const there = chatIn(room, chat);
  const { rooms } = directory;
  const mustChoose = rooms.ownerOf(there) && rooms.current(there) === room && rooms.hearing(there).length > 1;
  const notice = `You are no longer in ${room.name}, so your messages go to nobody. Choose a room with !room NAME.`;
  await unlinkChat(parts, room, chat, mustChoose ? notice : undefined);
  return `Removed ${await readNamed(store, chat)} from ${room.name}.`;
}

export async function unlinkChat(
  { store, directory }: Parts,
  room: Room,
  chat: string,
  notice?: string,
): Promise<void> {
  const member = memberOf(room, chat);
  const shown = await readNamed(store, chat);
  if (!member) throw new UserError(`${shown} is not in ${room.name}.`);
  if (member.inFile) {
    throw new UserError(`${shown} is in ${room.name} by the configuration file, so only the operator can remove it.`);
  }
  await directory.change((changes, tx) => {
    changes.members = changes.members.filter((other) => other.room !== room.name || other.chat !== chat);
    if (notice) tell(tx, member.chat, notice);
  });
}

/** For the command line, where no adapter runs. A chat is at fault if naming it makes `diagnose` fail anew. */
export function offlineAdapters(configured: ConfiguredAdapter[]): AdapterIds {
  const owner = (id: string): ConfiguredAdapter | undefined => configured.find(({ name }) => name === splitChat(id)[0]);
  async function describeChat({ plugin, settings }: ConfiguredAdapter, chat: string): Promise<object> {
    const findings = (await plugin.diagnose?.(settings, [chat])) ?? [];
    const failures = findings.filter(({ level }) => level === 'failure');
    const anyway = failures.length > 0 ? ((await plugin.diagnose?.(settings, [])) ?? []) : [];
    const own = failures.find(({ text }) => !anyway.some((other) => other.text === text));
    if (own) throw new Failure('paused', [own.text, own.fix].filter(Boolean).join(' '));
    if (failures[0]) throw new Failure('retry', failures[0].text);
    return {};
  }
  return {
    names: ['salty', ...configured.map(({ name }) => name)],
    normalise(text) {
      const [name, id] = splitChat(text);
      return `${name}:${owner(text)?.plugin.normaliseId?.(id) ?? id}`;
    },
    problemWithChat: (chat) => configured.map((adapter) => problemWithChat(adapter, chat)).find(Boolean),
    get(name) {
      const adapter = owner(name);
      return adapter && { adapter: { describeChat: (chat) => describeChat(adapter, chat) } };
    },
  };
}

function memberOf(room: Room, chat: string): Room['members'][0] | undefined {
  return room.members.find((member) => member.chat === chatIn(room, chat));
}

/** A network that does not answer is no reason to refuse the chat. */
async function lookUp(adapters: AdapterIds, chat: string): Promise<{ title?: string; doubt?: string }> {
  const [name, id] = splitChat(chat);
  const late = (): Error => new Failure('retry', 'no answer');
  try {
    const found = await withDeadline(LOOK_UP_MS, late, (signal) =>
      adapters.get(name)?.adapter.describeChat?.(id, signal),
    );
    return { title: found?.title };
  } catch (error) {
    if (isFailure(error) && (error.outcome === 'paused' || error.outcome === 'refused')) {
      throw new UserError(`${chat} was not added: ${error.message.replace(/\.$/, '')}.`);
    }
    return { doubt: ' It could not be checked just now.' };
  }
}
