import { channelOf } from './messages.js';
import { check, demand } from './rules.js';

const [TEXT, ANNOUNCEMENTS, FORUM] = [0, 5, 15];

export function create(discord, { params: [parent], body }) {
  const { type, tags } = channelOf(discord, parent);
  demand([TEXT, ANNOUNCEMENTS, FORUM].includes(type), 400, 50024);
  channelOf(discord, parent, type === FORUM ? 'sendMessages' : 'createThreads');
  check(discord, type === FORUM ? 'forumPost' : 'thread', body);
  demand(!tags || body.applied_tags?.length > 0, 400, 40067);
  // A thread is private unless the request says otherwise.
  const kind = type === FORUM ? 11 : (body.type ?? 12);
  const thread = discord.channel(
    discord.addChannel({ parent, name: body.name.trim(), type: kind, owner: discord.bot }),
  );
  if (type === FORUM) discord.create(thread, { id: thread.id, author: discord.bot, content: body.message.content });
  return discord.describe(thread);
}

/** Anybody who may write can open a thread that is not locked, and only its maker can rename it. */
export function change(discord, { params: [id], body }) {
  const thread = channelOf(discord, id, 'sendMessages');
  check(discord, 'threadChange', body);
  demand(!thread.locked && (body.name === undefined || thread.owner === discord.bot), 403, 50013);
  demand(!thread.archived || body.archived === false, 400, 50083);
  discord.changeChannel(id, body);
  return discord.describe(thread);
}

export function listArchived(discord, { params: [id], query: { before, limit = 50 } }) {
  channelOf(discord, id, 'readHistory');
  const all = discord.archivedThreads(id).filter((one) => !before || one.thread_metadata.archive_timestamp < before);
  return { threads: all.slice(0, limit), members: [], has_more: all.length > limit };
}

export function listActive(discord) {
  return { threads: discord.activeThreads(), members: [], has_more: false };
}
