import type { Chat, Message, MessageOrigin, User } from 'node-telegram-bot-api';
import type { Sender } from 'saltbridge/adapter';

/** Stand in for anonymous admins, channels and automatic forwards. Everybody shares them. */
const PLACEHOLDER_USERS = new Set([1087968824, 136817688, 777000]);

const DAY_SECONDS = 86_400;

export function nameOf(who: Partial<Pick<Chat, 'title' | 'first_name' | 'last_name' | 'username'>>): string {
  const name = who.title ?? [who.first_name, who.last_name].filter(Boolean).join(' ');
  return String(name).trim() || (who.username ?? 'Someone');
}

export function userSender(user: User): Sender {
  const name = nameOf(user);
  if (PLACEHOLDER_USERS.has(user.id) || !Number.isInteger(user.id)) return { name };
  return user.is_bot ? { id: String(user.id), name, bot: true } : { id: String(user.id), name };
}

/** Whoever speaks in the name of a chat has no id, and so can run no command. */
export function chatSender(chat: Chat, signature?: string): Sender {
  return { name: signature ? `${signature}, ${nameOf(chat)}` : nameOf(chat) };
}

export function senderOf({ from, sender_chat, chat, author_signature }: Message): Sender {
  return from && !sender_chat ? userSender(from) : chatSender(sender_chat ?? chat, author_signature);
}

/** An update says nothing of pictures. This names whose picture to look up, which the core then does once a day. */
export function avatarOf({ from, sender_chat, chat, date }: Message): Sender['avatar'] {
  const user = from && !sender_chat ? userSender(from) : undefined;
  if (user && !user.id) return undefined;
  const ref = user ? `user:${user.id}` : `chat:${(sender_chat ?? chat).id}`;
  const key = `telegram ${ref} ${Math.floor(date / DAY_SECONDS)}`;
  return { ref, key, kind: 'photo', name: 'avatar.jpg', contentType: 'image/jpeg' };
}

export function originName(origin: MessageOrigin): string {
  if ('sender_user' in origin) return nameOf(origin.sender_user);
  if ('sender_user_name' in origin) return origin.sender_user_name;
  const chat = 'chat' in origin ? origin.chat : origin.sender_chat;
  return chat ? chatSender(chat, origin.author_signature).name : 'someone';
}
