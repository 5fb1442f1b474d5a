import { UserError } from '../config/user-error.js';
import { DeadLetters } from '../lanes/dead-letters.js';
import { readHealth } from '../relay/host/health.js';
import { reportLanes } from '../lanes/reports.js';
import { withdraw } from '../relay/inbound/relaying.js';
import { lines } from '../text/rich-text.js';
import { bareChat } from '../rooms/rooms.js';
import type { Command } from './command.js';

export const GENERAL: Command[] = [
  {
    name: 'help',
    help: 'List the commands that you may run',
    level: 'guest',
    run: ({ available }) =>
      lines('Commands:', ...available.map(({ name, usage, help }) => `!${name}${usage ? ` ${usage}` : ''}: ${help}`)),
  },
  { name: 'ping', help: 'Check that the bridge answers', level: 'guest', run: () => 'pong' },
  {
    name: 'id',
    help: "Show this chat's id, for the configuration",
    level: 'guest',
    run: ({ invocation }) => `This chat is ${bareChat(invocation.chat)}`,
  },
  {
    name: 'whoami',
    help: 'Show your id and level',
    level: 'guest',
    run({ core, invocation: { user, level } }) {
      const granted = core.directory.rooms.permissions.levelOf(user);
      return `You are ${user} (${granted}${granted === level ? '' : ', but this message counts as from a guest'})`;
    },
  },
  {
    name: 'status',
    help: 'Show how the bridge is doing',
    level: 'user',
    reply: 'private',
    async run({ core: { store, adapters }, invocation }) {
      const health = await Promise.all(adapters.names.map((name) => readHealth(store, name)));
      const lanes = (await reportLanes(store)).filter(({ lane }) => lane.startsWith('chat:'));
      const waiting = lanes.reduce((sum, { depth }) => sum + depth, 0);
      const held = invocation.level === 'admin' ? lanes.filter(({ reason }) => reason).slice(0, 10) : [];
      return lines(
        ...health.map(({ name, state }) => `${name}: ${state}`),
        `Messages waiting: ${waiting}. Undeliverable: ${await new DeadLetters(store).count()}.`,
        ...held.map(({ lane, depth, reason }) => `${lane.slice('chat:'.length)} (${depth}): ${reason}`),
      );
    },
  },
  {
    name: 'delete',
    help: 'As a reply to your message: remove its copies on the other networks',
    level: 'guest',
    async run({ core, invocation: { chat, user, level }, replyTo, tx }) {
      if (!replyTo) throw new UserError('Send !delete as a reply to the message.');
      const message = await core.links.resolve(chat, replyTo);
      const origin = await core.links.origin(message);
      if (!origin || origin.deleted) throw new UserError('That message has no copies that I know of.');
      if (origin.user !== user && level !== 'admin') throw new UserError('Only its author or an admin can delete it.');
      withdraw(core, tx, message, origin);
      return 'Its copies are being removed.';
    },
  },
];
