import { readdir } from 'node:fs/promises';
import type { Api, ChatFullInfo, ChatMember, ChatPermissions, User } from 'node-telegram-bot-api';
import { Failure, errorCode, type Finding } from 'saltbridge/adapter';
import { Client, type Connection } from './client.js';
import { toFailure, upgradeIn } from './failures.js';
import { formatChat, parseChat, type Place } from './ids.js';

export const PRIVACY_FIX =
  'Make the bot an administrator of the group, or send /setprivacy to @BotFather, choose Disable, ' +
  'and then remove the bot from the group and add it again.';
const FILE_RIGHTS = ['can_send_photos', 'can_send_videos', 'can_send_documents'] as const;

const soon = (): AbortSignal => AbortSignal.timeout(10_000);

export function isAdmin({ status }: ChatMember): boolean {
  return status === 'administrator' || status === 'creator';
}

export function isMember(member: ChatMember): boolean {
  return 'is_member' in member ? member.is_member : member.status !== 'left' && member.status !== 'kicked';
}

export async function describeChat(api: Api, { id, topic }: Place, signal: AbortSignal): Promise<{ title?: string }> {
  const chat = await api.getChat({ chat_id: id }, signal);
  if (chat.type === 'private') {
    return { title: [chat.first_name, chat.last_name].filter(Boolean).join(' ') || undefined };
  }
  await membershipOf(api, await api.getMe(signal), chat, signal);
  if (topic && !chat.is_forum) throw new Failure('paused', `the group has no topics. Write ${id} without /${topic}.`);
  return { title: topic ? `${chat.title} / topic ${topic}` : chat.title };
}

async function membershipOf(api: Api, me: User, { id, type }: ChatFullInfo, signal: AbortSignal): Promise<ChatMember> {
  const member = await api.getChatMember({ chat_id: id, user_id: me.id }, signal);
  if (isMember(member)) return member;
  // A group that was upgraded reads as one that the bot has left. Asking about its members is refused with the new id.
  if (type === 'group') await api.getChatMemberCount({ chat_id: id }, signal);
  throw new Failure('paused', 'the bot is not a member. Add the bot to the chat.');
}

export async function diagnose(values: Connection & { filesDir?: string }, chats: string[]): Promise<Finding[]> {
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
    if (values.filesDir) findings.push(await examineFolder(values.filesDir));
    for (const chat of chats) findings.push(...(await examine(api, me, chat)));
    return findings;
  } catch (error) {
    return [findingOf(error)];
  } finally {
    await client.close();
  }
}

function examineFolder(folder: string): Promise<Finding> {
  return readdir(folder).then(
    () => ({ level: 'ok', text: 'filesDir can be read' }),
    (error: unknown) => ({
      level: 'failure',
      text: `filesDir cannot be read (${errorCode(error)})`,
      fix: "Set it to the Bot API server's --dir, and let the bridge's user read that folder.",
    }),
  );
}

async function examine(api: Api, me: User, chat: string): Promise<Finding[]> {
  try {
    const problems = await problemsIn(api, me, chat);
    if (problems.length === 0) return [{ level: 'ok', text: `${chat}: the bot can read and post` }];
    return problems.map((problem) => ({ ...problem, text: `${chat}: ${problem.text}` }));
  } catch (error) {
    const supergroup = upgradeIn(error);
    if (!supergroup) return [findingOf(error, `${chat}: `)];
    const current = formatChat({ ...parseChat(chat), id: supergroup });
    const followed: Finding = {
      level: 'ok',
      text: `${chat}: now the supergroup ${supergroup}, which the bridge follows`,
    };
    return current === chat ? [followed] : [followed, ...(await examine(api, me, current))];
  }
}

async function problemsIn(api: Api, me: User, chat: string): Promise<Finding[]> {
  const { id, topic } = parseChat(chat);
  const info = await api.getChat({ chat_id: id }, soon());
  const { type, is_forum, permissions } = info;
  if (type === 'private') return [];
  const member = await membershipOf(api, me, info, soon());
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
    problems.push({ level: 'warning', text: 'the bot may not post every kind of file', fix });
  }
  return [...problems, { level: 'warning', text: 'Telegram tells only administrators about reactions', fix }];
}

/** A failure's message is its cause, and then its fix if it has one. */
function findingOf(error: unknown, prefix = ''): Finding {
  const [cause, fix = 'Check the network, the proxy and apiUrl, and try again.'] = toFailure(error).message.split('. ');
  return { level: 'failure', text: `${prefix}${cause}`, fix };
}
