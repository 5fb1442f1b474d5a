import { splitChat } from '../config/names.js';
import { UserError } from '../config/user-error.js';
import { peerKey, type Peer } from '../salty/records.js';
import type { Command } from './command.js';

const ANSWERS = {
  plain: 'You now get plain text, and what you type is passed on as it is.',
  markdown: 'You now get Markdown, and what you type is read as Markdown.',
  auto: 'The bridge now chooses your format.',
};

export const FORMAT: Command[] = [
  {
    name: 'format',
    usage: 'plain|markdown|auto',
    help: 'Choose how your Salty client gets and writes styled text',
    level: 'guest',
    async run({ store, invocation: { user, args } }) {
      const [adapter, address] = splitChat(user);
      if (adapter !== 'salty') throw new UserError('!format is for Salty clients. This network has styles of its own.');
      const choice = args.join(' ').toLowerCase();
      if (choice !== 'plain' && choice !== 'markdown' && choice !== 'auto') {
        throw new UserError('Send !format plain, !format markdown or !format auto.');
      }
      const format = choice === 'auto' ? undefined : choice;
      await store.update<Peer>(peerKey(address), (peer = { chats: [] }) => ({ ...peer, format }));
      return ANSWERS[choice];
    },
  },
];
