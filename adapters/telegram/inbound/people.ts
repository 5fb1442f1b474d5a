import type { Chat, MessageOrigin, User } from 'node-telegram-bot-api';
import type { Sender } from 'saltbridge/adapter';

/** Stand in for anonymous admins, channels and automatic forwards. Everybody shares them. */
const PLACEHOLDER_USERS = new Set([1087968824, 136817688, 777000]);

export function nameOf(who: Partial<Pick<Chat, 'title' | 'first_name' | 'last_name' | 'username'>>): string {
  const name = who.title ?? [who.first_name, who.last_name].filter(Boolean).join(' ');
  return String(name).trim() || (who.username ?? 'Someone');
}

/** There is no avatar, because its URL would hold the bot's token. */
export function userSender(user: User): Sender {
  const name = nameOf(user);
  if (PLACEHOLDER_USERS.has(user.id) || !Number.isInteger(user.id)) return { name };
  return user.is_bot ? { id: String(user.id), name, bot: true } : { id: String(user.id), name };
}

/** Whoever speaks in the name of a chat has no id, and so can run no command. */
export function chatSender(chat: Chat, signature?: string): Sender {
  return { name: signature ? `${signature}, ${nameOf(chat)}` : nameOf(chat) };
}

export function originName(origin: MessageOrigin): string {
  if ('sender_user' in origin) return nameOf(origin.sender_user);
  if ('sender_user_name' in origin) return origin.sender_user_name;
  const chat = 'chat' in origin ? origin.chat : origin.sender_chat;
  return chat ? chatSender(chat, origin.author_signature).name : 'someone';
}
