import type { Command } from 'commander';
import { inviteChat, kickChat, listRooms } from '../operate/rooms.js';
import { titled } from '../operate/words.js';
import { Directory } from '../rooms/directory.js';
import { change, withAdapters } from './support/change.js';
import { JSON_OPTION, readStorage, report, table, withBridge } from './support.js';

const CHAT = 'a Salty address, or what !id answers in the chat';

export function define(room: Command): void {
  room
    .command('list', { isDefault: true })
    .description('show each room with its chats')
    .option(...JSON_OPTION)
    .action((_, self: Command) =>
      readStorage(self, async ({ store }, config) => {
        const rooms = await listRooms({ store, directory: await Directory.load(store, config) });
        const rows = rooms.flatMap(({ name, members }) => {
          if (members.length === 0) return [[name, 'nobody yet']];
          return members.map(({ chat, title, direction, inFile }) => {
            return [name, titled(chat, title), direction, inFile ? 'in the file' : 'linked'];
          });
        });
        report(self, rooms, table([['ROOM', 'CHAT', 'DIRECTION', 'SOURCE'], ...rows]));
      }),
    );
  room
    .command('link')
    .description('add a chat to a room')
    .argument('<room>')
    .argument('<chat>', CHAT)
    .option('--new', "make the room, though its name is close to another's")
    .option(...JSON_OPTION)
    .action((first: string, second: string, { new: create }: { new?: boolean }, self: Command) =>
      change(self, withBridge, async (parts) =>
        inviteChat(await withAdapters(parts), ...roomAndChat(first, second), { create, hint: '--new' }),
      ),
    );
  room
    .command('unlink')
    .description('take a chat out of a room')
    .argument('<room>')
    .argument('<chat>', CHAT)
    .option(...JSON_OPTION)
    .action((first: string, second: string, _, self: Command) =>
      change(self, readStorage, async (parts) => kickChat(await withAdapters(parts), ...roomAndChat(first, second))),
    );
}

/** They may come in either order, as in `!invite`: a room's name has no `:` or `@`. */
function roomAndChat(first: string, second: string): [room: string, chat: string] {
  return /[:@]/.test(first) ? [second, first] : [first, second];
}
