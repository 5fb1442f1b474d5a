import { UserError } from '../config/user-error.js';
import { unlinkChat } from '../operate/rooms.js';
import { named, readNames } from '../rooms/names.js';
import { lines } from '../text/rich-text.js';
import { bareChat, chatIn, type Room } from '../rooms/rooms.js';
import type { Call, Command } from './command.js';

/** What people can do about their own rooms. */
export const MEMBERSHIP: Command[] = [
  {
    name: 'who',
    usage: '[ROOM]',
    help: 'List the chats in this room',
    level: 'guest',
    async run(call) {
      const room = ownRoom(call, call.invocation.args[0]);
      if (room.portal) return `This is a private conversation with ${titleOf(room, call)}.`;
      const titles = await readNames(
        call.store,
        room.members.map(({ chat }) => bareChat(chat)),
      );
      const members = room.members.map(
        ({ chat, direction }) => `${named(bareChat(chat), titles)}${direction === 'both' ? '' : ` (${direction})`}`,
      );
      return lines(`In ${room.name}:`, ...members);
    },
  },
  {
    name: 'rooms',
    help: 'List your rooms, and those that you may join',
    level: 'guest',
    reply: 'private',
    run(call) {
      const { directory, invocation } = call;
      const { rooms } = directory;
      const listed = [...rooms.shared, ...rooms.of(invocation.chat).filter(({ portal }) => portal)].flatMap((room) => {
        const member = rooms.of(chatIn(room, bareChat(invocation.chat))).includes(room) || room.portal;
        const where = room.address && !room.portal ? `, at ${room.address}` : '';
        return member || mayJoin(room, call)
          ? `${titleOf(room, call)} (${member ? 'joined' : 'you may !join'}${where})`
          : [];
      });
      return listed.length > 0 ? lines('Rooms:', ...listed) : 'There is no room for you here.';
    },
  },
  {
    name: 'room',
    usage: '[ROOM]',
    help: 'Choose which of your rooms hears you',
    level: 'guest',
    choosesRoom: true,
    async run(call) {
      const { directory, invocation, direct } = call;
      const { chat, args } = invocation;
      const hearing = directory.rooms.hearing(chat);
      const all = hearing.map((room) => titleOf(room, call)).join(', ') || 'no room';
      if (!direct) return `This chat speaks to ${all}.`;
      if (args[0] === undefined) {
        const current = directory.rooms.current(chat);
        return `Your messages go to ${current ? titleOf(current, call) : 'nobody'}. You are in ${all}.`;
      }
      const room = ownRoom(call, args[0]);
      if (!hearing.includes(room)) throw new UserError(`You only listen in ${room.name}.`);
      await directory.change(({ current }) => void (current[chat] = room.name));
      return `Your messages now go to ${titleOf(room, call)}.`;
    },
  },
  {
    name: 'join',
    usage: 'ROOM',
    help: 'Join an open room',
    level: 'user',
    choosesRoom: true,
    async run(call) {
      const { directory, invocation, direct } = call;
      const { rooms } = directory;
      const chat = bareChat(invocation.chat);
      if (!direct) {
        throw new UserError('Send !join in a direct message. To add this whole chat, an admin sends !link ROOM.');
      }
      const name = invocation.args[0]?.toLowerCase();
      const room = rooms.shared.find((room) =>
        name ? room.name === name : chatIn(room, chat) === invocation.chat && room.address,
      );
      if (!room || !mayJoin(room, call)) throw new UserError('There is no open room of that name. !rooms lists them.');
      await directory.join(room.name, chat, ({ current }) => void (current[chatIn(room, chat)] = room.name));
      if (chatIn(room, chat) === invocation.chat) return `You joined ${room.name}. Your messages now go there.`;
      return `You joined ${room.name}. Write to it at ${room.address ?? directory.config.address}.`;
    },
  },
  {
    name: 'leave',
    usage: '[ROOM]',
    help: 'Leave a room',
    level: 'guest',
    async run(call) {
      if (!call.direct) throw new UserError('To take this whole chat out of a room, an admin sends !unlink.');
      const room = ownRoom(call, call.invocation.args[0]);
      if (room.portal) throw new UserError('Send !end to end a private conversation.');
      await unlinkChat(call, room, bareChat(call.invocation.chat));
      return `You left ${room.name}.`;
    },
  },
];

/** A room that the calling chat is in: the one named, or else the one that it speaks to. */
export function ownRoom(call: Call, name: string | undefined): Room {
  const own = call.directory.rooms.of(call.invocation.chat);
  const unnamed = call.room ?? (call.direct && own.length > 1 ? undefined : own[0]);
  const room = name ? own.find((room) => titleOf(room, call) === name.toLowerCase()) : unnamed;
  if (room) return room;
  if (!name && own.length > 0) throw new UserError('Say which room. !rooms lists yours.');
  throw new UserError(name ? 'This chat is not in that room. !rooms lists yours.' : 'This chat is not in a room.');
}

function mayJoin({ open }: Room, { invocation: { level } }: Call): boolean {
  return level === 'admin' || (open && level === 'user');
}

/** A portal goes by who is at its other end. */
function titleOf({ name, portal, address }: Room, { invocation }: Call): string {
  if (!portal) return name;
  return portal.chat === invocation.chat ? portal.peer : (address ?? name);
}
