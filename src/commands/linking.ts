import { UserError } from '../config/user-error.js';
import { newAdminCode, redeemAdminCode } from '../operate/admins.js';
import { findRoom, inviteChat, kickChat, roomToLink, unlinkChat, type AdapterIds } from '../operate/rooms.js';
import { CODE_MINUTES, findCode, issueCode, looksLikeCode, needsAdmin, takeCode } from '../operate/setup-code.js';
import type { Edit } from '../rooms/directory.js';
import { keepName, readNamed } from '../rooms/names.js';
import { bareChat, chatIn, type Room } from '../rooms/rooms.js';
import type { Call, Command, Use } from './command.js';
import { ownRoom } from './membership.js';

type Parts = { adapters: AdapterIds };

const WRONG_CODE = 'That code is wrong, used or expired';

const LINK_WITH_CODE: Use<Parts> = {
  level: 'guest',
  needsTrust: true,
  recorded: roomOnly,
  async run(call) {
    const { invocation } = call;
    const ifWrong = `${WRONG_CODE}, so you are not allowed to link this chat. ${howToLink(call)}`;
    const code = codeIn(invocation.args) ?? '';
    await redeemAdminCode(call, code, invocation, ifWrong);
    // The code is spent even if the room's name is wrong, since everybody in the chat has seen it now.
    const outcome = await link(
      call,
      invocation.args.filter((word) => word !== code),
    ).catch((error: unknown) => {
      if (error instanceof UserError) return error.message;
      throw error;
    });
    return `${outcome} You are the admin.`;
  },
};

/** The code is what allows it, so whoever brings it needs no level, and gains none. */
const PAIR_WITH_CODE: Use<Parts> = {
  level: 'guest',
  recorded: () => '',
  async run(call) {
    const [given = ''] = call.invocation.args;
    const wrong = new UserError(`${WRONG_CODE}. For a new one, an admin sends !pair in a chat that is linked.`);
    const room = findCode(call.directory.rooms.changes, given)?.room;
    if (!room) throw wrong;
    if (call.directory.rooms.of(call.invocation.chat).some(({ name }) => name === room)) {
      throw new UserError(`This chat is in ${room} already. Send the code in the other chat.`);
    }
    await join(call, room, (changes) => {
      if (!takeCode(changes, given)) throw wrong;
    });
    return `This chat is now linked to ${room}.`;
  },
};

const ADMIN_WITH_CODE: Use = {
  level: 'guest',
  needsTrust: true,
  recorded: () => '',
  async run(call) {
    const ifWrong = `${WRONG_CODE}. For a new one, an admin sends !admin.`;
    await redeemAdminCode(call, call.invocation.args[0] ?? '', call.invocation, ifWrong);
    return 'You are now an admin on this network.';
  },
};

/** How chats get into rooms, and people become admins. */
export const LINKING: Command<Parts>[] = [
  {
    name: 'link',
    usage: 'ROOM',
    help: 'Add this chat to a room, new or existing',
    level: 'admin',
    instead({ directory, invocation: { user, args } }) {
      return codeIn(args) && directory.rooms.permissions.levelOf(user) !== 'admin' ? LINK_WITH_CODE : undefined;
    },
    advice: howToLink,
    recorded: roomOnly,
    run: (call) => link(call, call.invocation.args),
  },
  {
    name: 'pair',
    usage: '[CODE]',
    help: 'Get a code that links another chat to this one',
    level: 'admin',
    reply: 'private',
    instead({ directory: { rooms }, invocation: { args, chat, level } }) {
      const word = args[0]?.toLowerCase();
      if (!word || rooms.of(chat).some(({ name }) => name === word)) return undefined;
      return level === 'admin' && (rooms.get(word) || !looksLikeCode(word)) ? undefined : PAIR_WITH_CODE;
    },
    advice: () => 'An admin sends !pair in a chat that is linked, and gets a code. Then send !pair CODE here.',
    async run(call) {
      const { directory, invocation } = call;
      const own = directory.rooms.of(invocation.chat).filter(({ portal }) => !portal);
      const [room = call.direct ? undefined : call.room, other] = invocation.args[0]
        ? [findRoom(directory, invocation.args[0])]
        : own;
      if (!room && call.direct) throw new UserError('Say which room: !pair ROOM');
      if (!room) throw new UserError('This chat is not in a room yet. Send !link ROOM first.');
      if (other) throw new UserError(`This chat is in several rooms. Say which, such as: !pair ${room.name}`);
      // Not styled as code, which would not run when it is pasted.
      const command = `!pair ${await issueCode(directory, room.name)}`;
      return `To link another chat to ${room.name}, send this there within ${CODE_MINUTES} minutes: ${command}`;
    },
  },
  {
    name: 'admin',
    usage: '[CODE]',
    help: 'Get a code that makes you an admin on another network too',
    level: 'admin',
    reply: 'private',
    instead: ({ invocation }) => (invocation.args[0] ? ADMIN_WITH_CODE : undefined),
    async run(call) {
      const { code, minutes } = await newAdminCode(call);
      return `Whoever sends this within ${minutes} minutes becomes an admin: !admin ${code}`;
    },
  },
  {
    name: 'unlink',
    usage: '[ROOM]',
    help: 'Take this chat out of a room',
    level: 'admin',
    async run(call) {
      const room = sharedRoom(call, call.invocation.args[0]);
      await unlinkChat(call, room, bareChat(call.invocation.chat));
      return `This chat is no longer in ${room.name}.`;
    },
  },
  {
    name: 'invite',
    usage: 'CHAT [ROOM]',
    help: 'Add a Salty address or another chat to a room',
    level: 'admin',
    async run(call) {
      const by = await readNamed(call.store, call.invocation.user);
      return inviteChat(call, ...target(call), { by });
    },
  },
  {
    name: 'kick',
    usage: 'CHAT [ROOM]',
    help: 'Take a Salty address or another chat out of a room',
    level: 'admin',
    run: (call) => kickChat(call, ...target(call)),
  },
];

/** It follows the room, unless that was left out. */
function codeIn([first = '', ...rest]: string[]): string | undefined {
  return rest.find((word) => word.toLowerCase() !== 'new') ?? (looksLikeCode(first) ? first : undefined);
}

async function link(call: Call<Parts>, [typed, ...rest]: string[]): Promise<string> {
  const { directory } = call;
  if (!typed) throw new UserError('To link this chat, name the room: send !link ROOM.');
  const code = findCode(directory.rooms.changes, typed);
  if (code) throw new UserError(`That is a code, not a room. Send it with !${code.room ? 'pair' : 'admin'}.`);
  const create = rest.some((word) => word.toLowerCase() === 'new');
  const room = roomToLink(directory, typed, { create, hint: `the word new: !link ${typed} new` });
  const title = directory.rooms.get(room) ? room : `a new room, ${room}`;
  await join(call, room);
  return `This chat is now linked to ${title}.`;
}

async function join({ directory, invocation, adapters }: Call<Parts>, room: string, alsoEdit?: Edit): Promise<void> {
  const chat = bareChat(invocation.chat);
  const problem = adapters.problemWithChat(chat);
  if (problem) throw new UserError(problem);
  const there = chatIn(directory.rooms.get(room) ?? {}, chat);
  return directory.join(room, chat, (changes, tx) => {
    alsoEdit?.(changes, tx);
    keepName(tx, chat);
    if (there in changes.current && !directory.rooms.current(there)) changes.current[there] = room;
  });
}

function howToLink({ directory, invocation: { chat } }: Call): string {
  return needsAdmin(directory)
    ? "Send !link ROOM CODE, with the code that the daemon's terminal shows."
    : `An admin can add this chat from their own, with !pair, or with: !invite ${bareChat(chat)} ROOM`;
}

function roomOnly({ directory, invocation: { args } }: Call, done: boolean): string {
  return (done && directory.rooms.get(args[0]?.toLowerCase() ?? '')?.name) || '';
}

/** The chat and the room may come in either order: a room's name has no `:` or `@`. */
function target(call: Call): [room: string, chat: string] {
  const { args, command } = call.invocation;
  const chat = args.find((word) => /[:@]/.test(word));
  if (!chat) throw new UserError(`Say whom: !${command} alice@example.org [ROOM]`);
  const room = args.find((word) => word !== chat);
  return [sharedRoom(call, room).name, chat];
}

function sharedRoom(call: Call, name: string | undefined): Room {
  const room = name === undefined ? ownRoom(call, name) : findRoom(call.directory, name);
  if (room.portal) throw new UserError('This is a private conversation. Name a room; !rooms lists them.');
  return room;
}
