import { PermissionFlagsBits as Permission, type APIGuild, type APIGuildMember, type APIOverwrite } from 'discord.js';

interface Need {
  name: string;
  bit: bigint;
  /** What happens without it, if the bridge works regardless. */
  otherwise?: string;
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

/** What a member may do in a channel: its roles, then the overwrites for everyone, for those roles, and for itself. */
export function permissionsIn(guild: APIGuild, member: APIGuildMember, overwrites: APIOverwrite[]): bigint {
  const union = (values: string[]): bigint => values.reduce((all, value) => all | BigInt(value), 0n);
  const roles = guild.roles.filter(({ id }) => id === guild.id || member.roles.includes(id));
  let granted = union(roles.map(({ permissions }) => permissions));
  if (granted & Permission.Administrator) return ALL_NEEDED;
  for (const ids of [[guild.id], member.roles, [member.user.id]]) {
    const layer = overwrites.filter(({ id }) => ids.includes(id));
    granted = (granted & ~union(layer.map(({ deny }) => deny))) | union(layer.map(({ allow }) => allow));
  }
  return granted;
}
