import { checkName, parseChat } from '../config/names.js';
import { UserError } from '../config/user-error.js';
import { tell } from '../relay/delivery.js';
import { bareChat, chatIn, type Room } from '../rooms/rooms.js';
import type { Call, Command } from './command.js';
import { ownRoom, removeMember } from './membership.js';
import { isSetupCode, SETUP_CODE_KEY } from '../operate/setup-code.js';

/** What admins can do about anybody's rooms. */
export const ADMINISTRATION: Command[] = [
  {
    name: 'link',
    usage: 'ROOM',
    help: 'Add this chat to a room, new or existing',
    level: 'admin',
    exempt: (core, args) => isSetupCode(core, args[1]),
    advice: ({ core, invocation: { chat } }) =>
      core.directory.rooms.permissions.hasAdmin
        ? `An admin can add this chat from their own, with: !invite ${bareChat(chat)} ROOM`
        : "Send !link ROOM CODE, with the code that the daemon's terminal shows.",
    recorded: ({ invocation: { args } }, done) => (done && args[0]) || '',
    async run({ core, invocation: { args, chat, user, level } }) {
      if (!args[0]) throw new UserError('Name the room: !link ROOM');
      const room = checkName(args[0]);
      const first = level !== 'admin';
      const title = core.directory.rooms.get(room) ? room : `a new room, ${room}`;
      await core.directory.join(room, bareChat(chat), ({ admins }, tx) => {
        if (!first) return;
        if (admins.length > 0) throw new UserError('That code has been used.');
        admins.push(user);
        tx.call('DEL', SETUP_CODE_KEY);
      });
      return `This chat is now linked to ${title}.${first ? ' You are the admin.' : ''}`;
    },
  },
  {
    name: 'unlink',
    usage: '[ROOM]',
    help: 'Take this chat out of a room',
    level: 'admin',
    async run(call) {
      const room = sharedRoom(call, call.invocation.args[0]);
      await removeMember(call, room, bareChat(call.invocation.chat));
      return `This chat is no longer in ${room.name}.`;
    },
  },
  {
    name: 'invite',
    usage: 'CHAT [ROOM]',
    help: 'Add a Salty address or another chat to a room',
    level: 'admin',
    async run(call) {
      const { room, chat } = target(call);
      await call.core.directory.join(room.name, chat);
      tell(
        call.tx,
        chatIn(room, chat),
        `${call.invocation.user} added this chat to the room ${room.name}. Send !help for what you can do.`,
      );
      return `Added ${chat} to ${room.name}.`;
    },
  },
  {
    name: 'kick',
    usage: 'CHAT [ROOM]',
    help: 'Take a Salty address or another chat out of a room',
    level: 'admin',
    async run(call) {
      const { room, chat } = target(call);
      await removeMember(call, room, chat);
      return `Removed ${chat} from ${room.name}.`;
    },
  },
];

/** The chat and the room may come in either order: a room's name has no `:` or `@`. */
function target(call: Call): { room: Room; chat: string } {
  const { adapters } = call.core;
  const { args, command } = call.invocation;
  const given = args.find((word) => /[:@]/.test(word));
  if (!given) throw new UserError(`Say whom: !${command} alice@example.org [ROOM]`);
  const chat = parseChat(given, adapters.names);
  const problem = adapters.problemWithChat(chat);
  if (problem) throw new UserError(problem);
  const roomName = args.find((word) => word !== given);
  return { chat, room: sharedRoom(call, roomName) };
}

function sharedRoom(call: Call, name: string | undefined): Room {
  const room = name === undefined ? ownRoom(call, name) : call.core.directory.rooms.get(name.toLowerCase());
  if (!room || room.portal) throw new UserError('There is no such room. !rooms lists them.');
  return room;
}
