import {
  ChannelType,
  GatewayDispatchEvents as Dispatch,
  PermissionFlagsBits as Permission,
  type APIChannel,
  type APIOverwrite,
  type APIRole,
  type GatewayDispatchPayload,
  type GatewayGuildCreateDispatchData,
} from 'discord.js';
import { toChannel, type Channel, type Channels } from '../channels.js';
import { permissionsIn, type Standing } from '../permissions.js';

export interface SeenChannel extends Channel {
  /** Its newest message when Discord last described it: null if it had none, and absent if Discord did not say. */
  latest?: string | null;
  overwrites?: APIOverwrite[];
}

type Role = Pick<APIRole, 'id' | 'name' | 'permissions'>;

const TO_READ = Permission.ViewChannel | Permission.ReadMessageHistory;
const TO_SPEAK = Permission.ViewChannel | Permission.SendMessages;

/** What the gateway has told of the bot's servers in this session: channels, active threads and roles. */
export class Servers {
  private bot = '';
  private readonly standings = new Map<string, Omit<Standing, 'roles'> & { roles: Role[] }>();
  private readonly channels = new Map<string, SeenChannel>();
  private readonly threads = new Map<string, SeenChannel>();

  /** `others` is where archived threads are remembered. */
  constructor(private readonly others: Channels) {}

  apply({ t, d }: GatewayDispatchPayload): void {
    switch (t) {
      case Dispatch.Ready:
        this.bot = d.user.id;
        for (const known of [this.standings, this.channels, this.threads]) known.clear();
        return;
      case Dispatch.GuildCreate:
        return this.addServer(d);
      case Dispatch.GuildDelete:
        return d.unavailable ? undefined : this.removeServer(d.id);
      case Dispatch.GuildRoleCreate:
      case Dispatch.GuildRoleUpdate:
        return this.setRole(d.guild_id, d.role.id, d.role);
      case Dispatch.GuildRoleDelete:
        return this.setRole(d.guild_id, d.role_id);
      case Dispatch.GuildMemberUpdate:
        if (d.user.id === this.bot) Object.assign(this.standings.get(d.guild_id) ?? {}, { ownRoles: d.roles });
        return;
      case Dispatch.ChannelCreate:
      case Dispatch.ChannelUpdate:
      case Dispatch.ThreadCreate:
      case Dispatch.ThreadUpdate:
        return this.addChannel(d);
      case Dispatch.ThreadListSync:
        return d.threads.forEach((thread) => this.addChannel(thread));
      case Dispatch.ChannelDelete:
      case Dispatch.ThreadDelete:
        this.channels.delete(d.id);
        this.threads.delete(d.id);
    }
  }

  has(guild: string): boolean {
    return this.standings.has(guild);
  }

  channel(id: string): SeenChannel | undefined {
    return this.channels.get(id) ?? this.threads.get(id) ?? this.others.known(id);
  }

  threadsOf(channel: string): SeenChannel[] {
    return [...this.threads.values()].filter(({ home }) => home === channel);
  }

  roleName(guild: string | undefined, id: string): string | undefined {
    return this.standings.get(guild ?? '')?.roles.find((role) => role.id === id)?.name;
  }

  /** Undefined where the gateway has not said. */
  mayRead(channel: string): boolean | undefined {
    return this.may(channel, TO_READ);
  }

  /** Discord answers such a channel's history with an empty page, and no error. */
  hidesHistory(channel: string): boolean {
    return this.may(channel, Permission.ViewChannel) === true && !this.mayRead(channel);
  }

  /** Where a server would expect a newcomer to speak: its system channel, or else the topmost that allows it. */
  welcomeChannel({ channels, system_channel_id: system }: GatewayGuildCreateDispatchData): Channel | undefined {
    const open = channels
      .filter(({ id, type }) => type === ChannelType.GuildText && this.may(id, TO_SPEAK) !== false)
      .sort((a, b) => ('position' in a && 'position' in b ? a.position - b.position : 0));
    return this.channel((open.find(({ id }) => id === system) ?? open[0])?.id ?? '');
  }

  private may(id: string, wanted: bigint): boolean | undefined {
    const home = this.channels.get(this.channel(id)?.home ?? id);
    const standing = this.standings.get(home?.guild ?? '');
    if (!home || !standing?.roles.length) return undefined;
    return (permissionsIn(standing, home.overwrites) & wanted) === wanted;
  }

  private addServer(data: GatewayGuildCreateDispatchData): void {
    const { id: guild, roles = [], members = [], channels = [], threads = [] } = data;
    const { bot } = this;
    const ownRoles = members.find(({ user }) => user.id === bot)?.roles ?? [];
    this.standings.set(guild, { guild, bot, roles: roles.map(essentials), ownRoles });
    for (const channel of [...channels, ...threads]) this.addChannel({ ...channel, guild_id: guild });
  }

  private removeServer(guild: string): void {
    this.standings.delete(guild);
    for (const known of [this.channels, this.threads]) {
      for (const channel of known.values()) if (channel.guild === guild) known.delete(channel.id);
    }
  }

  private setRole(guild: string, id: string, role?: APIRole): void {
    const standing = this.standings.get(guild);
    if (standing) {
      standing.roles = [...standing.roles.filter((other) => other.id !== id), ...(role ? [essentials(role)] : [])];
    }
  }

  private addChannel(data: APIChannel): void {
    const channel = toChannel(data);
    const latest = 'last_message_id' in data ? data.last_message_id : undefined;
    if ('thread_metadata' in data && data.thread_metadata?.archived) {
      this.threads.delete(channel.id);
      this.others.note(channel);
    } else if (channel.home !== channel.id) {
      this.threads.set(channel.id, { ...channel, latest });
    } else {
      const overwrites = 'permission_overwrites' in data ? data.permission_overwrites : undefined;
      this.channels.set(channel.id, { ...channel, latest, overwrites });
    }
  }
}

function essentials({ id, name, permissions }: APIRole): Role {
  return { id, name, permissions };
}
