// A post in Discord's terms.
import { MessageFlags, type APIAllowedMentions } from 'discord.js';
import { concat, label, lines, link, signed, styled, truncate, type Author, type Post } from 'saltbridge/adapter';
import { isDirect, type Channel } from '../channels.js';
import { renderMarkup } from '../markup.js';

export const TEXT_LIMIT = 2000;

/** Needed on edits too, where Discord applies its default rules again. */
export const NO_MENTIONS = { parse: [], replied_user: false };

const NAME_LIMIT = 80;
const LONGEST_ID = '9'.repeat(20);

/** Whether the post goes through a webhook, under its author's name. */
export function hasPersona(post: Post): post is Post & { author: Author } {
  return post.author !== undefined && !post.asBot && !isDirect(post.chat);
}

export function botContent(post: Post): string {
  return renderMarkup(signed(post));
}

/** A webhook cannot reply, so it quotes the message and links to it. */
export function webhookContent(post: Post, { guild, id: channel }: Pick<Channel, 'guild' | 'id'>): string {
  const words = post.action && !post.plain ? styled('italic', post.text) : post.text;
  const text = signed({ ...post, text: words, author: undefined });
  if (!post.replyTo) return renderMarkup(text);
  const { id, quote, user } = post.replyTo;
  const quoted = { text: quote.text.trimEnd(), spans: quote.spans.filter(({ style }) => style !== 'quote') };
  const ping = isId(user) ? concat(' ', styled({ style: 'link', url: `mention:${user}` }, '@')) : '';
  if (post.plain) return renderMarkup(lines(concat(quoted, ping), text));
  const jump = link('↗', `https://discord.com/channels/${guild}/${channel}/${id}`);
  return renderMarkup(lines(styled('quote', concat(quoted, ' ', jump, ping)), text));
}

export function measure(post: Post): number {
  return (hasPersona(post) ? webhookContent(post, { guild: LONGEST_ID, id: LONGEST_ID }) : botContent(post)).length;
}

/** With `parse` empty, no text can notify a role, everyone, or a user who is not listed. */
export function allowedMentions({ mentions = [], replyTo }: Post): APIAllowedMentions {
  const users = [...new Set([...mentions, replyTo?.user].filter(isId))];
  return users.length > 0 ? { parse: [], users, replied_user: isId(replyTo?.user) } : NO_MENTIONS;
}

export function flagsOf({ noPreview }: Post): MessageFlags | undefined {
  return noPreview ? MessageFlags.SuppressEmbeds : undefined;
}

function isId(user: string | undefined): user is string {
  return /^\d{1,20}$/.test(user ?? '');
}

/** The ways to show an author through a webhook, best first. Discord publishes only some of its rules for names. */
export function personas(author: Author): [full: object, simple: object] {
  const { avatarUrl = '', name } = author;
  const avatar = avatarUrl.length <= 2048 && /^https?:\/\/\S+$/.test(avatarUrl) ? avatarUrl : undefined;
  const plainName = breakUp(name.replace(/[^\p{L}\p{N}]+/gu, ' '), /everyone|here/gi);
  const simple = { name: plainName, network: author.network };
  return [{ username: username(author), avatar_url: avatar }, { username: username(simple) }];
}

function username(author: Author): string {
  const reserved = /discord|clyde/gi;
  // A label is written to stand before a text, and may end in a colon.
  const labelled = breakUp(author.label ?? '', reserved)
    .trim()
    .replace(/:$/, '');
  if (labelled) return truncate(labelled, NAME_LIMIT);
  const network = truncate(breakUp(author.network, reserved), 32);
  const name = breakUp(author.name, reserved).trim() || 'Someone';
  return label({ network, name: truncate(name, NAME_LIMIT - label({ network, name: '' }).length) });
}

function breakUp(text: string, words: RegExp): string {
  const broken = text.replace(words, (word) => `${word.slice(0, 3)}·${word.slice(3)}`);
  // The last letter of one word can be the first of the next.
  return broken === text ? text : breakUp(broken, words);
}
