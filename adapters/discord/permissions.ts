import {
  PermissionFlagsBits as Permission,
  type APIGuild,
  type APIGuildMember,
  type APIOverwrite,
  type APITextChannel,
} from 'discord.js';

interface Need {
  name: string;
  bit: bigint;
  /** What happens without it, if the bridge works regardless. */
  otherwise?: string;
  /** A forum needs what both do. */
  only?: 'channel' | 'thread';
}

export const NEEDS: Need[] = [
  { name: 'View Channel', bit: Permission.ViewChannel },
  { name: 'Send Messages', bit: Permission.SendMessages, only: 'channel' },
  { name: 'Send Messages in Threads', bit: Permission.SendMessagesInThreads, only: 'thread' },
  { name: 'Read Message History', bit: Permission.ReadMessageHistory },
  { name: 'Attach Files', bit: Permission.AttachFiles },
  { name: 'Manage Webhooks', bit: Permission.ManageWebhooks, otherwise: "posts appear under the bot's name" },
  { name: 'Add Reactions', bit: Permission.AddReactions, otherwise: 'reactions cannot be shown as such' },
  { name: 'Embed Links', bit: Permission.EmbedLinks, otherwise: "the bot's links have no previews" },
];

const ALL_NEEDED = NEEDS.reduce((all, { bit }) => all | bit, 0n);

export function inviteLink(application: string): string {
  return `https://discord.com/oauth2/authorize?client_id=${application}&scope=bot+applications.commands&permissions=${ALL_NEEDED}`;
}

/** The bot's standing in a server. */
export interface Standing {
  guild: string;
  bot: string;
  roles: { id: string; permissions: string }[];
  ownRoles: string[];
}

/** What the bot may do in a channel: its roles, then the overwrites for everyone, for those roles, and for itself. */
export function permissionsIn({ guild, bot, roles, ownRoles }: Standing, overwrites: APIOverwrite[] = []): bigint {
  const union = (values: string[]): bigint => values.reduce((all, value) => all | BigInt(value), 0n);
  const held = roles.filter(({ id }) => id === guild || ownRoles.includes(id));
  let granted = union(held.map(({ permissions }) => permissions));
  if (granted & Permission.Administrator) return ALL_NEEDED;
  for (const ids of [[guild], ownRoles, [bot]]) {
    const layer = overwrites.filter(({ id }) => ids.includes(id));
    granted = (granted & ~union(layer.map(({ deny }) => deny))) | union(layer.map(({ allow }) => allow));
  }
  return granted;
}

export type Get = <T>(route: `/${string}`) => Promise<T>;

/** The same, asked of Discord's API. */
export async function fetchPermissions(get: Get, bot: string, guild: string, channel: string): Promise<bigint> {
  const { roles } = await get<APIGuild>(`/guilds/${guild}`);
  const { roles: ownRoles } = await get<APIGuildMember>(`/guilds/${guild}/members/${bot}`);
  const { permission_overwrites: overwrites } = await get<APITextChannel>(`/channels/${channel}`);
  return permissionsIn({ guild, bot, roles, ownRoles }, overwrites);
}
