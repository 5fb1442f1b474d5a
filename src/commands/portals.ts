import { randomBytes } from 'node:crypto';
import { domainOf, splitChat } from '../config/names.js';
import { UserError } from '../config/user-error.js';
import { parseAddress } from '../protocol/address.js';
import { tell } from '../relay/delivery.js';
import type { Changes, Portal } from '../rooms/changes.js';
import type { Room } from '../rooms/rooms.js';
import type { Call, Command } from './command.js';
import { ownRoom } from './membership.js';
import { BLOCK_SENDER, isAboutSender, repliedTo, UNBLOCK_SENDER, type ModerationParts } from './moderation.js';

const MAX_PORTALS = 100;
/** By or against one user. */
const MAX_BLOCKS = 1000;

/** Private conversations between a user of another network and a Salty address. */
export const PORTALS: Command<ModerationParts>[] = [
  {
    name: 'chat',
    usage: 'ADDRESS',
    help: 'Talk privately with a Salty user',
    level: 'user',
    choosesRoom: true,
    async run(call) {
      const { directory } = call;
      const { user, chat, name } = call.invocation;
      const peer = checkPeer(call);
      const portal: Portal = { room: portalName(user, peer), user, chat, peer };
      const known = directory.rooms.get(portal.room);
      await directory.change((changes) => open(changes, portal, domainOf(directory.config.address)));
      const ghost = directory.rooms.changes.ghosts[user];
      const introduction = `This address stands for ${name} on ${splitChat(user)[0]}, through a bridge that can read what you write. Send !end to end this conversation, or !block to refuse it for good.`;
      if (!known) tell(call.tx, `salty:${peer}/${ghost}`, introduction);
      return `Your messages now go to ${peer}, who sees you as ${ghost}. They wait until ${peer} accepts. Send !end to stop.`;
    },
  },
  {
    name: 'end',
    usage: '[ADDRESS]',
    help: 'End a private conversation',
    level: 'guest',
    async run(call) {
      await close(call, ownRoom(call, call.invocation.args[0]));
      return 'The conversation is ended.';
    },
  },
  {
    name: 'block',
    usage: '[ADDRESS]',
    help: "End a private conversation for good. As an admin's reply: block that sender",
    level: 'guest',
    instead: async (call) => ((await isAboutSender(call)) ? BLOCK_SENDER : undefined),
    async run(call) {
      const { directory } = call;
      const { user, args } = call.invocation;
      const current = args[0] === undefined ? await portalMeant(call) : undefined;
      const other = current?.user === user ? `salty:${current.peer}` : (current?.user ?? otherSide(call));
      const name = user.startsWith('salty:')
        ? portalName(other, splitChat(user)[1])
        : portalName(user, splitChat(other)[1]);
      const room = directory.rooms.get(name);
      await directory.change((changes) => block(changes, user, other));
      if (room) await close(call, room);
      return 'The conversation is ended and blocked. !unblock takes that back.';
    },
  },
  {
    name: 'unblock',
    usage: '[ADDRESS]',
    help: 'Take back a block',
    level: 'guest',
    instead: async (call) => ((await isAboutSender(call)) ? UNBLOCK_SENDER : undefined),
    async run(call) {
      const { directory } = call;
      const other = otherSide(call);
      const meant = ({ by, against }: Changes['blocks'][0]): boolean =>
        by === call.invocation.user && against === other;
      if (!directory.rooms.changes.blocks.some(meant)) throw new UserError('You have not blocked that address.');
      await directory.change((changes) => void (changes.blocks = changes.blocks.filter((old) => !meant(old))));
      return 'That address is no longer blocked.';
    },
  },
];

/** A room's name cannot hold a space, so this is nobody else's. */
function portalName(user: string, peer: string): string {
  return `portal ${user} ${peer}`;
}

/** The one that the command replies in, or else the one that is chosen. */
async function portalMeant(call: Call<ModerationParts>): Promise<Portal | undefined> {
  const [quoted, other] = new Set((await repliedTo(call)).flatMap((known) => known?.origin.rooms ?? []));
  if (other) return undefined;
  return (quoted ? call.directory.rooms.get(quoted) : call.room)?.portal;
}

/** The user behind the address that is named, or else behind the ghost that is being written to. */
function otherSide({ directory, invocation: { command, user, chat, args } }: Call): string {
  const given = args[0] ?? (user.startsWith('salty:') ? chat.split('/')[1] : undefined);
  if (!given) throw new UserError(`Say whom: !${command} alice@example.org`);
  const address = parseAddress(given);
  if (!user.startsWith('salty:')) return `salty:${address}`;
  const { ghosts } = directory.rooms.changes;
  const owner = Object.keys(ghosts).find((owner) => ghosts[owner] === address);
  if (!owner) throw new UserError('That address stands for nobody on this bridge.');
  return owner;
}

function checkPeer({ directory, invocation: { user, args }, direct }: Call): string {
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
  const blocked = changes.blocks.find(({ by, against }) => ends.includes(by) && ends.includes(against));
  if (blocked) {
    throw new UserError(
      blocked.by === user ? `You blocked them. Send !unblock ${peer} first.` : `${peer} has blocked this conversation.`,
    );
  }
  const others = changes.portals.filter((other) => other.room !== room);
  if (others.filter((other) => other.user === user).length >= MAX_PORTALS) {
    throw new UserError(`You have ${MAX_PORTALS} private conversations. End one with !end ADDRESS.`);
  }
  changes.portals = [...others, portal];
  // Random, so that the address does not give away the user's id.
  const fresh = `${splitChat(user)[0].replace(/[^a-z0-9]/g, '')}-${randomBytes(5).toString('hex')}`;
  changes.ghosts[user] = `${changes.ghosts[user]?.split('@')[0] ?? fresh}@${domain}`;
  changes.current[chat] = room;
}

function block({ blocks }: Changes, by: string, against: string): void {
  if (blocks.some((old) => old.by === by && old.against === against)) return;
  const user = by.startsWith('salty:') ? against : by;
  if (blocks.filter((old) => old.by === user || old.against === user).length >= MAX_BLOCKS) {
    throw new UserError('There are too many blocks. Ask the operator to block that user under `permissions`.');
  }
  blocks.push({ by, against });
}

async function close(call: Call, { portal, members }: Room): Promise<void> {
  const { user, chat } = call.invocation;
  if (!portal) throw new UserError('This is not a private conversation. To leave a room, send !leave.');
  await call.directory.change((changes) => {
    changes.portals = changes.portals.filter(({ room }) => room !== portal.room);
  });
  const who = user === portal.user ? 'The other side' : portal.peer;
  for (const other of members) if (other.chat !== chat) tell(call.tx, other.chat, `${who} has ended the conversation.`);
}
