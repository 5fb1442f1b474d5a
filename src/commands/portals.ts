import { randomBytes } from 'node:crypto';
import { domainOf, splitChat } from '../config/names.js';
import { UserError } from '../config/user-error.js';
import { parseAddress } from '../protocol/address.js';
import { tell } from '../relay/delivery.js';
import type { Changes, Portal } from '../relay/rooms.js';
import type { Call, Command } from './command.js';
import { ownRoom } from './membership.js';

const MAX_PORTALS = 100;

/** Private conversations between a user of another network and a Salty address. */
export const PORTALS: Command[] = [
  {
    name: 'chat',
    usage: 'ADDRESS',
    help: 'Talk privately with a Salty user',
    level: 'user',
    async run(call) {
      const { directory } = call.core;
      const { user, chat, name } = call.invocation;
      const peer = checkPeer(call);
      // A room's name cannot hold a space, so this is nobody else's.
      const portal: Portal = { room: `portal ${user} ${peer}`, user, chat, peer };
      const known = directory.rooms.get(portal.room);
      await directory.change((changes) => open(changes, portal, domainOf(directory.config.address)));
      const ghost = directory.rooms.changes.ghosts[user];
      const introduction = `This address stands for ${name} on ${splitChat(user)[0]}, through a bridge that can read what you write. Send !end to end this conversation, or !block to refuse it for good.`;
      if (!known) tell(call.tx, `salty:${peer}/${ghost}`, introduction);
      return `Your messages now go to ${peer}, who sees you as ${ghost}. Send !end to stop.`;
    },
  },
  {
    name: 'end',
    usage: '[ADDRESS]',
    help: 'End a private conversation',
    level: 'guest',
    run: (call) => close(call, false),
  },
  {
    name: 'block',
    usage: '[ADDRESS]',
    help: 'End a private conversation, and keep it from starting again',
    level: 'guest',
    run: (call) => close(call, true),
  },
  {
    name: 'unblock',
    usage: '[ADDRESS]',
    help: 'Take back a block',
    level: 'guest',
    async run({ core: { directory }, invocation: { user, chat, args } }) {
      const { ghosts, blocks } = directory.rooms.changes;
      const address = args[0]?.toLowerCase() ?? chat.split('/')[1];
      const other = Object.keys(ghosts).find((owner) => ghosts[owner] === address) ?? `salty:${address}`;
      const meant = ({ by, against }: Changes['blocks'][0]): boolean => by === user && against === other;
      if (!blocks.some(meant)) throw new UserError('You have not blocked that address.');
      await directory.change((changes) => void (changes.blocks = changes.blocks.filter((block) => !meant(block))));
      return `${address} is no longer blocked.`;
    },
  },
];

function checkPeer({ core: { directory }, invocation: { user, args }, direct }: Call): string {
  const { config, rooms } = directory;
  if (user.startsWith('salty:')) throw new UserError('You are on Salty already: write to that address directly.');
  if (!direct) throw new UserError('Send !chat in a direct message to me, so that it stays private.');
  if (config.salty.inbox === 'broker') {
    throw new UserError(
      "This bridge cannot give you an address, because it has no domain of its own: its inbox is on somebody else's broker.",
    );
  }
  if (!args[0]) throw new UserError('Say with whom: !chat alice@example.org');
  const peer = parseAddress(args[0].replace(/^salty:/i, ''));
  if (
    domainOf(config.address) === 'localhost' &&
    domainOf(peer) !== 'localhost' &&
    !config.salty.hosts[domainOf(peer)]
  ) {
    throw new UserError(
      `This bridge has no domain of its own, so ${peer} could not answer you. Its operator must set address and publicUrl.`,
    );
  }
  if (peer === config.address || rooms.addresses.includes(peer)) {
    throw new UserError('That address is the bridge itself.');
  }
  return peer;
}

function open(changes: Changes, portal: Portal, domain: string): void {
  const { user, peer, room, chat } = portal;
  const ends = [user, `salty:${peer}`];
  const block = changes.blocks.find(({ by, against }) => ends.includes(by) && ends.includes(against));
  if (block) {
    throw new UserError(
      block.by === user ? `You blocked them. Send !unblock ${peer} first.` : `${peer} has blocked this conversation.`,
    );
  }
  const others = changes.portals.filter((other) => other.room !== room);
  if (others.filter((other) => other.user === user).length >= MAX_PORTALS) {
    throw new UserError(`You have ${MAX_PORTALS} private conversations. End one with !end ADDRESS.`);
  }
  changes.portals = [...others, portal];
  // Random, so that the address does not give away the user's id.
  changes.ghosts[user] ??=
    `${splitChat(user)[0].replace(/[^a-z0-9]/g, '')}-${randomBytes(5).toString('hex')}@${domain}`;
  changes.current[chat] = room;
}

async function close(call: Call, block: boolean): Promise<string> {
  const { user, chat, args } = call.invocation;
  const { portal, members } = ownRoom(call, args[0]);
  if (!portal) throw new UserError('This is not a private conversation. To leave a room, send !leave.');
  await call.core.directory.change((changes) => {
    changes.portals = changes.portals.filter(({ room }) => room !== portal.room);
    if (block) changes.blocks.push({ by: user, against: user === portal.user ? `salty:${portal.peer}` : portal.user });
  });
  const who = user === portal.user ? 'The other side' : portal.peer;
  for (const other of members) if (other.chat !== chat) tell(call.tx, other.chat, `${who} has ended the conversation.`);
  return block ? 'The conversation is ended and blocked. !unblock takes that back.' : 'The conversation is ended.';
}
