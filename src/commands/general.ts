import { DeadLetters } from '../lanes/dead-letters.js';
import { readHealth } from '../relay/host/health.js';
import { reportLanes } from '../lanes/reports.js';
import { lines } from '../text/rich-text.js';
import { named, readNames } from '../rooms/names.js';
import { bareChat } from '../rooms/rooms.js';
import type { Command } from './command.js';

export const GENERAL: Command<{ adapters: { names: string[] } }>[] = [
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
    run({ directory, invocation: { user, level } }) {
      const granted = directory.rooms.permissions.levelOf(user);
      return `You are ${user} (${granted}${granted === level ? '' : ', but this message counts as from a guest'})`;
    },
  },
  {
    name: 'status',
    help: 'Show how the bridge is doing',
    level: 'user',
    reply: 'private',
    async run({ store, adapters, invocation }) {
      const health = await Promise.all(adapters.names.map((name) => readHealth(store, name)));
      const lanes = (await reportLanes(store)).filter(({ lane }) => lane.startsWith('chat:'));
      const waiting = lanes.reduce((sum, { depth }) => sum + depth, 0);
      const held = invocation.level === 'admin' ? lanes.filter(({ reason }) => reason).slice(0, 10) : [];
      const chatOf = ({ lane }: { lane: string }): string => lane.slice('chat:'.length);
      const titles = await readNames(store, held.map(chatOf));
      return lines(
        ...health.map(({ name, state }) => `${name}: ${state}`),
        `Messages waiting: ${waiting}. Undeliverable: ${await new DeadLetters(store).count()}.`,
        ...held.map((lane) => `${named(chatOf(lane), titles)}, ${lane.depth} waiting: ${lane.reason}`),
      );
    },
  },
];
