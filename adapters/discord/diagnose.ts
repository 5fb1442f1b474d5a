import {
  ApplicationFlags,
  ChannelType,
  PermissionFlagsBits,
  RESTJSONErrorCodes as Code,
  type APIApplication,
  type APIChannel,
} from 'discord.js';
import type { Finding } from 'saltbridge/adapter';
import { Api, type Settings } from './api.js';
import { isDirect, isForum, toChannel } from './channels.js';
import { NEEDS_2FA, NO_CONTENT_INTENT, rejectedWith, toFailure } from './errors.js';
import { fetchPermissions, inviteLink, NEEDS, type Get } from './permissions.js';
import { retry } from './retry.js';

const CONTENT_INTENT = ApplicationFlags.GatewayMessageContent | ApplicationFlags.GatewayMessageContentLimited;

export async function diagnose(settings: Settings, chats: string[]): Promise<Finding[]> {
  const api = new Api(settings);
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
        retry(() => api.call('GET', route), AbortSignal.timeout(20_000), isBrief),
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
  const channel = toChannel(await get<APIChannel>(`/channels/${chat}`));
  const { guild, home } = channel;
  const place = `Channel ${chat} (#${channel.name})`;
  if (!guild || channel.type === ChannelType.GuildCategory) {
    const fix = 'Link a text channel, a thread or a forum. For a DM, use @ and the id of the user.';
    return [{ level: 'failure', text: `${place} cannot be bridged`, fix }];
  }
  const granted = await fetchPermissions(get, bot, guild, home);
  const kind = home === chat ? 'channel' : 'thread';
  const missing = NEEDS.filter(({ bit, only = kind }) => (only === kind || isForum(channel)) && !(granted & bit));
  const findings: Finding[] = missing.map(({ name, otherwise }) => ({
    level: otherwise ? 'warning' : 'failure',
    text: `${place}: the bot lacks ${name}${otherwise ? `, so ${otherwise}` : ''}`,
    fix: `Allow the bot's role ${name}, under Edit Channel > Permissions.`,
  }));
  if (granted & PermissionFlagsBits.ManageWebhooks && (await lacks2fa(get, home))) {
    findings.push({
      ...failure(`${place}: posts appear under the bot's name, because ${NEEDS_2FA}`),
      level: 'warning',
    });
  }
  return findings.length > 0 ? findings : [{ level: 'ok', text: `${place}: the bot has every permission it needs` }];
}

/** No permission shows this. Only using one does. */
function lacks2fa(get: Get, channel: string): Promise<boolean> {
  return get(`/channels/${channel}/webhooks`).then(
    () => false,
    (error: unknown) => rejectedWith(error, Code.TwoFactorAuthenticationIsRequired),
  );
}

function failed(error: unknown, prefix = ''): Finding {
  return failure(prefix + toFailure(error).message);
}

/** A cause is its first sentence, and the rest is its fix. */
function failure(message: string): Finding {
  const [text = message, ...rest] = message.split('. ');
  return { level: 'failure', text, fix: rest.join('. ') || 'Check the network and apiUrl, and try again.' };
}
