import { UserError } from '../config/user-error.js';
import { blockUser, parseUser, unblockUser } from '../operate/admins.js';
import type { AdapterIds } from '../operate/rooms.js';
import { onlyMessage, shownIn, type Shown } from '../relay/inbound/audience.js';
import { isModerated, withdraw } from '../relay/inbound/deletes.js';
import type { RelayParts } from '../relay/inbound/relaying.js';
import { isPortal } from '../relay/readers.js';
import { readNamed } from '../rooms/names.js';
import type { Call, Command, Use } from './command.js';

export type ModerationParts = RelayParts & { adapters: AdapterIds };

const MERGED = 'That post holds several messages, so it does not say which one you mean.';

export const DELETE: Command<RelayParts> = {
  name: 'delete',
  help: 'As a reply to your message: remove its copies on the other networks',
  level: 'guest',
  async run(call) {
    const { directory, invocation, replyTo, tx } = call;
    if (!replyTo) throw new UserError('Send !delete as a reply to the message.');
    const shown = await repliedTo(call);
    if (shown.length > 1) throw new UserError(MERGED);
    const known = onlyMessage(shown);
    if (!known || known.origin.deleted || known.origin.rooms.length === 0) {
      throw new UserError('That message has no copies that I know of.');
    }
    const isAdmin = invocation.level === 'admin';
    if (known.origin.user !== invocation.user && !isAdmin) {
      throw new UserError('Only its author or an admin can delete it.');
    }
    const moderated = isAdmin && isModerated(directory.rooms, replyTo.chat, known.origin);
    withdraw(call, tx, known, moderated ? { moderated } : {});
    return moderated ? 'It is being removed wherever I may.' : 'Its copies are being removed.';
  },
};

export const BLOCK_SENDER: Use<ModerationParts> = {
  level: 'admin',
  async run(call) {
    const { user, name } = await senderMeant(call);
    await blockUser(call, user, name);
    return `${await readNamed(call.store, user)} is blocked. To take that back, send: !unblock ${user}`;
  },
};

export const UNBLOCK_SENDER: Use<ModerationParts> = {
  level: 'admin',
  async run(call) {
    const { user } = await senderMeant(call);
    await unblockUser(call, user);
    return `${await readNamed(call.store, user)} is no longer blocked.`;
  },
};

/** Whether `!block` or `!unblock` is about a sender in a room, and not about the other side of a portal. */
export async function isAboutSender(call: Call<RelayParts>): Promise<boolean> {
  const [typed] = call.invocation.args;
  if (typed !== undefined) return typed.includes(':') || (!call.direct && call.invocation.level === 'admin');
  if (!call.replyTo) return false;
  const origins = (await repliedTo(call)).flatMap((known) => known?.origin ?? []);
  return origins.length > 0 ? !origins.some(({ rooms }) => rooms.some(isPortal)) : !call.direct;
}

export function repliedTo({ links, replyTo }: Call<RelayParts>): Promise<Shown> {
  return replyTo ? shownIn(links, replyTo.chat, replyTo.id) : Promise.resolve([]);
}

async function senderMeant(call: Call<ModerationParts>): Promise<{ user: string; name?: string }> {
  const [typed] = call.invocation.args;
  if (typed !== undefined) return { user: parseUser(call, typed) };
  const shown = await repliedTo(call);
  const origin = shown[0]?.origin;
  if (shown.some((known) => !known || known.origin.user !== origin?.user)) throw new UserError(MERGED);
  if (origin?.user) return { user: origin.user, name: origin.author.name };
  // The network's own word would name the bridge as the author of a copy.
  const relayed = origin !== undefined && origin.rooms.length > 0;
  if (!relayed && call.replyTo?.user) return { user: call.replyTo.user };
  throw new UserError('I do not know an account behind that message.');
}
