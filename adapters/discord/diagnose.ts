import {
  ApplicationFlags,
  ChannelType,
  type APIApplication,
  type APIChannel,
  type APIGuild,
  type APIGuildMember,
  type APITextChannel,
} from 'discord.js';
import type { Finding, Settings } from 'saltbridge/adapter';
import { Api } from './api.js';
import { isDirect, toChannel } from './channels.js';
import { NO_CONTENT_INTENT, toFailure } from './errors.js';
import { inviteLink, NEEDS, permissionsIn } from './permissions.js';
import { persist } from './retry.js';
import type { settings } from './settings.js';

const CONTENT_INTENT = ApplicationFlags.GatewayMessageContent | ApplicationFlags.GatewayMessageContentLimited;
const WITHOUT_MESSAGES = [ChannelType.GuildCategory, ChannelType.GuildForum, ChannelType.GuildMedia];

type Get = <T>(route: `/${string}`) => Promise<T>;

export async function diagnose({ token, apiUrl }: Settings<typeof settings>, chats: string[]): Promise<Finding[]> {
  const api = new Api(token, apiUrl);
  const get = remembering(api);
  try {
    const bot = await api.self();
    const findings: Finding[] = [
      { level: 'ok', text: `Discord accepts the token of ${bot.username}` },
      ...checkApplication(await get('/applications/@me')),
    ];
    for (const chat of chats.filter((id) => !isDirect(id))) {
      findings.push(...(await checkChannel(get, chat, bot.id).catch((error) => [failed(error, `Channel ${chat}: `)])));
    }
    return findings;
  } catch (error) {
    return [failed(error)];
  } finally {
    api.close();
  }
}

/** Asks for each thing once, and waits out short rate limits. */
function remembering(api: Api): Get {
  const answers = new Map<string, Promise<unknown>>();
  const isBrief = (error: unknown): boolean => (toFailure(error).retryAfterMs ?? Infinity) <= 5000;
  return <T>(route: `/${string}`) => {
    if (!answers.has(route)) {
      answers.set(
        route,
        persist(() => api.call('GET', route), AbortSignal.timeout(20_000), isBrief),
      );
    }
    return answers.get(route) as Promise<T>;
  };
}

function checkApplication({ id, flags, interactions_endpoint_url: endpoint }: APIApplication): Finding[] {
  const findings: Finding[] = [
    flags & CONTENT_INTENT ? { level: 'ok', text: 'The Message Content intent is on' } : failure(NO_CONTENT_INTENT),
    { level: 'ok', text: `Invite the bot to a server with ${inviteLink(id)}` },
  ];
  if (endpoint) {
    findings.push({
      level: 'warning',
      text: 'Slash commands go to another program',
      fix: 'Clear the Interactions Endpoint URL in the developer portal.',
    });
  }
  return findings;
}

async function checkChannel(get: Get, chat: string, bot: string): Promise<Finding[]> {
  const data = await get<APIChannel>(`/channels/${chat}`);
  const { guild, home } = toChannel(data);
  const place = `Channel ${chat} (#${data.name})`;
  if (!guild || WITHOUT_MESSAGES.includes(data.type)) {
    const fix = 'Link a text channel, a thread or one post of a forum. For a DM, use @ and the id of the user.';
    return [{ level: 'failure', text: `${place} cannot be bridged`, fix }];
  }
  const granted = permissionsIn(
    await get<APIGuild>(`/guilds/${guild}`),
    await get<APIGuildMember>(`/guilds/${guild}/members/${bot}`),
    (await get<APITextChannel>(`/channels/${home}`)).permission_overwrites ?? [],
  );
  const kind = home === chat ? 'channel' : 'thread';
  const missing = NEEDS.filter(({ bit, only = kind }) => only === kind && !(granted & bit));
  if (missing.length === 0) return [{ level: 'ok', text: `${place}: the bot has every permission it needs` }];
  return missing.map(({ name, otherwise }) => ({
    level: otherwise ? 'warning' : 'failure',
    text: `${place}: the bot lacks ${name}${otherwise ? `, so ${otherwise}` : ''}`,
    fix: `Allow the bot's role ${name}, under Edit Channel > Permissions.`,
  }));
}

function failed(error: unknown, prefix = ''): Finding {
  return failure(prefix + toFailure(error).message);
}

/** A cause is its first sentence, and the rest is its fix. */
function failure(message: string): Finding {
  const [text = message, ...rest] = message.split('. ');
  return { level: 'failure', text, fix: rest.join('. ') || 'Check the network and apiUrl, and try again.' };
}
