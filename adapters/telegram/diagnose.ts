import { TelegramApiError, type Api, type ChatMember, type ChatPermissions, type User } from 'node-telegram-bot-api';
import type { Finding, Settings } from 'saltbridge/adapter';
import { Client } from './client.js';
import { toFailure } from './failures.js';
import { formatChat, parseChat } from './ids.js';
import type { settings } from './settings.js';

export const PRIVACY_FIX =
  'Make the bot an administrator of the group, or send /setprivacy to @BotFather, choose Disable, ' +
  'and then remove the bot from the group and add it again.';
const FILE_RIGHTS = ['can_send_photos', 'can_send_videos', 'can_send_documents'] as const;

const soon = (): AbortSignal => AbortSignal.timeout(10_000);

export function isAdmin({ status }: ChatMember): boolean {
  return status === 'administrator' || status === 'creator';
}

export async function diagnose(values: Settings<typeof settings>, chats: string[]): Promise<Finding[]> {
  const client = new Client(values);
  const { api } = client;
  try {
    const me = await api.getMe(soon());
    const findings: Finding[] = [{ level: 'ok', text: `The token belongs to @${me.username}` }];
    // The webhook's URL is not shown: it often holds a secret.
    if ((await api.getWebhookInfo(soon())).url) {
      findings.push({
        level: 'failure',
        text: 'The bot has a webhook, so the bridge receives nothing',
        fix: 'Stop the program that set it and call deleteWebhook, or give the bridge its own bot.',
      });
    }
    if (chats.length === 0 && me.can_read_all_group_messages === false) {
      findings.push({ level: 'warning', text: 'The bot is in privacy mode', fix: PRIVACY_FIX });
    }
    for (const chat of chats) findings.push(...(await examine(api, me, chat)));
    return findings;
  } catch (error) {
    return [findingOf(error)];
  } finally {
    await client.close();
  }
}

async function examine(api: Api, me: User, chat: string): Promise<Finding[]> {
  try {
    const problems = await problemsIn(api, me, chat);
    if (problems.length === 0) return [{ level: 'ok', text: `${chat}: the bot can read and post` }];
    return problems.map((problem) => ({ ...problem, text: `${chat}: ${problem.text}` }));
  } catch (error) {
    const supergroup = error instanceof TelegramApiError && error.migrateToChatId;
    if (!supergroup) return [findingOf(error, `${chat}: `)];
    const current = formatChat({ ...parseChat(chat), id: String(supergroup) });
    const followed: Finding = {
      level: 'ok',
      text: `${chat}: now the supergroup ${supergroup}, which the bridge follows`,
    };
    return current === chat ? [followed] : [followed, ...(await examine(api, me, current))];
  }
}

async function problemsIn(api: Api, me: User, chat: string): Promise<Finding[]> {
  const { id, topic } = parseChat(chat);
  const { type, is_forum, permissions } = await api.getChat({ chat_id: id }, soon());
  if (type === 'private') return [];
  const member = await api.getChatMember({ chat_id: id, user_id: me.id }, soon());
  if (['left', 'kicked'].includes(member.status) || ('is_member' in member && !member.is_member)) {
    return [{ level: 'failure', text: 'the bot is not a member', fix: 'Add the bot to the chat.' }];
  }
  if (type === 'channel') {
    if ('can_post_messages' in member && member.can_post_messages) return [];
    return [{ level: 'failure', text: 'the bot may not post', fix: 'Make it an administrator who can post messages.' }];
  }
  const problems: Finding[] = [];
  if (topic && !is_forum) {
    problems.push({ level: 'failure', text: 'the group has no topics', fix: `Write ${id} without /${topic}.` });
  }
  if (isAdmin(member)) return problems;
  return [...problems, ...memberProblems(me, 'can_send_messages' in member ? member : (permissions ?? {}))];
}

/** For a bot that is not an administrator of its group. */
function memberProblems(me: User, rights: ChatPermissions): Finding[] {
  const fix = 'Make the bot an administrator of the group.';
  const problems: Finding[] = [];
  if (me.can_read_all_group_messages === false) {
    problems.push({ level: 'failure', text: 'privacy mode hides most messages from the bot', fix: PRIVACY_FIX });
  }
  if (rights.can_send_messages === false) problems.push({ level: 'failure', text: 'the bot may not post', fix });
  else if (FILE_RIGHTS.some((right) => rights[right] === false)) {
    problems.push({ level: 'failure', text: 'the bot may not post every kind of file', fix });
  }
  return [...problems, { level: 'warning', text: 'Telegram tells only administrators about reactions', fix }];
}

/** A failure's message is its cause, and then its fix if it has one. */
function findingOf(error: unknown, prefix = ''): Finding {
  const [cause, fix = 'Check the network and apiUrl, and try again.'] = toFailure(error).message.split('. ');
  return { level: 'failure', text: `${prefix}${cause}`, fix };
}
